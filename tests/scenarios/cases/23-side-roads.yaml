# Ways to confer access without touching a binding.
org: acme
presets: []
steps:
  - apply:
      ous: [/acme/vault, /acme/spare, /acme/closed, /acme/lobby]
      principals: [{id: "user:desk"}, {id: "user:lead"}, {id: "user:vip"}]
      resources:
        - {id: "dashboard:pay"}
        - {id: "memo:plan", ou: /acme/closed}
        - {id: "note:one", owner: "user:vip"}
      bindings:
        - {principal: "user:desk", permissions: [ledger:ous, ledger:resources, ledger:principals, "doc:*", metrics:read, user:read]}
        - {principal: "user:desk", permissions: [doc:read], scope: /acme/vault, effect: deny}
        - {principal: "user:desk", permissions: [metrics:read], scope: "dashboard:pay", effect: deny}
        - {principal: "user:desk", permissions: [user:read], scope: "user:vip", effect: deny}
        - {principal: "user:lead", permissions: ["*"]}
        - {principal: everyone, permissions: [memo:read], when: {resource.ou: {in: [/acme/open, /acme/lobby]}}}
        - {principal: everyone, permissions: [note:read], when: {all: [{not: own}, public]}}

  # Removing a place takes the denies on it along, and the name can be used again
  - {as: "user:desk", refused: ASSIGNMENT_FAILED, apply: {remove: {ous: [/acme/vault]}}}
  - {as: "user:desk", refused: ASSIGNMENT_FAILED, apply: {remove: {resources: ["dashboard:pay"]}}}
  - {as: "user:desk", refused: ASSIGNMENT_FAILED, apply: {remove: {principals: ["user:vip"]}}}
  - {as: "user:desk", apply: {remove: {ous: [/acme/spare]}}}
  - {as: "user:lead", apply: {remove: {ous: [/acme/vault], resources: ["dashboard:pay"]}}}

  # A condition that reads a path turns when something is moved or renamed
  - {as: "user:desk", refused: ASSIGNMENT_FAILED, apply: {move: [{ou: /acme/closed, to: /acme/open}]}}
  - {as: "user:desk", refused: ASSIGNMENT_FAILED, apply: {resources: [{id: "memo:plan", ou: /acme/lobby}]}}
  - deny: [user:desk memo:read memo:plan]
  - {as: "user:lead", apply: {move: [{ou: /acme/closed, to: /acme/open}]}}
  - allow: [user:desk memo:read memo:plan]

  # Only `public` stands in the way here, whatever else the condition says
  - {deny: [user:desk note:read note:one], code: RESOURCE_NOT_ACCESSIBLE}
