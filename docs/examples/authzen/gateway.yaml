# The policy of the OpenID AuthZEN working group's API gateway scenario.
# The action is an HTTP method, and the resource is a route's template. Subjects have the type `identity`.
roles:
  - id: viewer
    permissions:
      - permission: route:GET
        when:
          resource.id: {in: ["route:/users/{userId}", "route:/todos"]}
  - id: editor
    inherits: [viewer]
    permissions:
      - permission: route:POST
        when:
          resource.id: {equals: "route:/todos"}
      - permission: route:PUT
        when: &one_todo
          resource.id: {equals: "route:/todos/{todoId}"}
      - {permission: route:DELETE, when: *one_todo}
  - {id: admin, inherits: [editor]}
  - {id: evil_genius, inherits: [editor]}
