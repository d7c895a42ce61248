# One of every kind of record that a document can make.
timezone: Europe/Berlin
levels: {tier: [bronze, silver, gold]}
aliases: {READ: doc:read}
ous: [/acme/engineering/platform, /acme/support]
principals:
  - {id: "user:zoë", ou: /acme/engineering/platform, attributes: {tier: gold}, personal: {email: zoe@example.org}}
  - {id: "user:bo", ou: /acme/support, attributes: {tier: bronze}}
  - {id: "user:cy", attributes: {tier: gold}}
  - {id: "agent:scout"}
  - {id: "service:mailer"}
resources:
  - {id: "doc:plan", ou: /acme/engineering, owner: "user:zoë", visibility: team, allowed_teams: [staff]}
  - {id: "doc:vault", attributes: {secret: true}}
groups:
  - {id: sre, members: ["user:zoë"]}
  - {id: staff, members: ["group:sre", "ou:/acme/support", "user:cy"]}
categories: [{id: files, name: Files, order: 1}]
tools: [{id: read_file, category: files, mutates: false, parameters: {type: object}}]
roles:
  - {id: Reader, permissions: [doc:read, {permission: doc:share, when: visible}]}
  - {id: Editor, inherits: [Reader], permissions: [{permission: doc:update, when: own}]}
  - {id: Operator, permissions: ["server:*"]}
  - {id: Builder, toolIds: [read_file]}
bindings:
  - {id: staff-read, principal: "group:staff", role: Reader}
  - {id: editors, principal: "ou:/acme/engineering", role: Editor, scope: /acme/engineering}
  - {id: no-secrets, principal: "user:bo", permissions: [doc:read], scope: "doc:vault", effect: deny}
  - {id: gold, principal: everyone, permissions: [lounge:enter], when: {user.tier: {gte: silver}}}
  - {id: window, principal: "user:bo", permissions: [doc:print], valid_from: "2131-01-16", valid_until: "2131-01-17"}
rules:
  - {rule_id: office, effect: allow, permissions: [lounge:enter], conditions: {env.ip_address: {cidr: [192.0.2.0/24]}}}
separations: [{id: apart, roles: [Builder, Operator]}]
workflows: [{id: feature, stages: [{id: build, roleId: Builder}]}]
runs: [{id: run-7, workflow: feature, stage: build, agent: "agent:scout"}]
kinds: [{id: tasks, read: [list_tasks], write: [add_task]}]
boards:
  - id: main
    pieces:
      - {id: "tool:todo", at: [0, 0], kind: tasks, pattern: left-read-right-write}
      - {id: "agent:scout", at: [-1, 0]}
routes: [{method: GET, path: "/docs/{id}", permission: doc:read, resource: "doc:{id}"}]
elevations:
  - {id: oncall, eligible: "group:sre", role: Operator, max: 4h, approvals: 1}
  - {id: glass, eligible: "group:sre", role: Operator, max: 1h, approvals: 0, break_glass: true}
holds: [{person: "user:bo", reason: Case 114}]
issuers: [{id: login, issuer: "https://login.example.org", audience: grantlog}]
