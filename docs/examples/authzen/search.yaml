# The policy of the OpenID AuthZEN working group's search scenario.
# Users have the attributes `role` and `department`. Records have an `owner` and the attribute `department`.
bindings:
  - id: owners
    principal: everyone
    permissions: [record:view, record:edit, record:delete]
    when: own
  - id: colleagues
    principal: everyone
    permissions: [record:view]
    when:
      user.department: {equals: resource.department}
  - id: managers-view
    principal: everyone
    permissions: [record:view]
    when:
      user.role: {equals: manager}
  - id: managers-edit
    principal: everyone
    permissions: [record:edit]
    when:
      user.role: {equals: manager}
      user.department: {equals: resource.department}
