# The policy of the OpenID AuthZEN working group's Todo scenario.
# Give each user an `email` attribute and bind a role. Todos need no registering: the request says whose each is.
roles:
  - id: viewer
    permissions: [user:can_read_user, todo:can_read_todos]
  - id: editor
    inherits: [viewer]
    permissions:
      - todo:can_create_todo
      - permission: todo:can_update_todo
        when: &own_todo
          resource.ownerID: {equals: user.email}
      - {permission: todo:can_delete_todo, when: *own_todo}
  - id: admin
    inherits: [editor]
    permissions: [todo:can_delete_todo]
  - id: evil_genius
    inherits: [editor]
    permissions: [todo:can_update_todo]
