# A policy for the OpenID Foundation's AuthZEN certification scenario.
# Records have the attribute `status`. Put the scenario's first user in `writers`.
groups:
  - id: writers
bindings:
  - {id: readers, principal: everyone, permissions: [record:read]}
  - id: writers
    principal: group:writers
    permissions:
      - permission: record:write
        when:
          resource.status: {not_equals: archived}
      - permission: record:delete
        when:
          action.soft: {equals: true}
  - id: archivists
    principal: everyone
    permissions: [record:write]
    when:
      user.role: {equals: admin}
      resource.status: {equals: archived}
