# A quarter in the made-up company's life, for `demo --keep`. A step makes a change or asks questions.
# {request} is the request made last, and {due} is three weeks after the step.
- ago: 88d
  reason: Import the directory
  change:
    apply:
      ous: [/acme/research/language, /acme/platform/sre, /acme/security, /acme/support]
      principals:
        - {id: "user:dara", ou: /acme/security, attributes: {department: security, clearance: secret}}
        - {id: "user:eli", ou: /acme/platform/sre, attributes: {department: platform}}
        - {id: "user:fen", ou: /acme/platform/sre, attributes: {department: platform}}
        - {id: "user:gus", ou: /acme/support, attributes: {department: support}}
        - {id: "user:hana", ou: /acme/research/language, attributes: {department: research, clearance: confidential}}
        - {id: "user:ines", ou: /acme/finance, attributes: {department: finance, clearance: confidential}}
        - {id: "user:jo", ou: /acme/support, attributes: {department: support}}
        - {id: "user:kai", ou: /acme/research/language, attributes: {department: research}}
        - {id: "agent:coder", ou: /acme/platform, description: Implements planned tasks}
        - {id: "agent:critic", ou: /acme/platform, description: Reviews finished tasks}
        - {id: "service:mailer", ou: /acme/support}
      resources:
        - {id: "agent:triage", ou: /acme/support, owner: "user:gus", visibility: public, description: Sorts tickets}
        - {id: "agent:translator", ou: /acme/research/language, owner: "user:hana", visibility: team, allowed_teams: [linguists]}
        - {id: "agent:deployer", ou: /acme/platform, owner: "user:eli", description: Rolls out releases}
        - {id: "data_source:handbook", visibility: public}
        - {id: "data_source:contracts", ou: /acme/finance, owner: "user:ines", visibility: team, allowed_teams: [controllers]}
        - {id: "skill:summarize", ou: /acme/research}
      groups:
        - {id: sre, ou: /acme/platform, members: ["user:eli", "user:fen"]}
        - {id: engineers, ou: /acme/platform, members: ["group:sre"]}
        - {id: linguists, ou: /acme/research, members: ["ou:/acme/research/language"]}
        - {id: controllers, ou: /acme/finance, members: ["user:ines"]}
        - {id: helpdesk, ou: /acme/support, members: ["user:gus", "user:jo"]}
- ago: 87d
  reason: First roles
  change:
    apply:
      roles:
        - {id: Auditor, description: Reads the ledger and its reports, permissions: [ledger:read, ledger:audit, ledger:check]}
      bindings:
        - {id: security-admin, principal: "user:dara", role: OrgAdmin}
        - {id: audit, principal: "group:controllers", role: Auditor}
        - {id: build, principal: "group:engineers", role: AgentBuilder, scope: /acme/platform}
        - {id: support, principal: "group:helpdesk", role: AgentOperator, scope: /acme/support}
        - {id: language, principal: "group:linguists", role: user, scope: /acme/research/language}
        - {id: contracts, principal: "group:controllers", role: source_write, scope: "data_source:contracts"}
- ago: 80d
  as: user:dara
  reason: On-call access, on request
  change:
    apply:
      elevations:
        - {id: oncall, eligible: "group:sre", role: OUAdmin, scope: /acme/platform, max: 4h, approvals: 1}
        - {id: glass, eligible: "group:sre", role: OrgAdmin, max: 1h, approvals: 0, break_glass: true}
- ago: 74d
  as: user:dara
  reason: Contracts stay in the office network
  change:
    apply:
      rules:
        - rule_id: office-network
          effect: allow
          permissions: [data_source:write]
          scope: /acme/finance
          conditions: {env.ip_address: {cidr: [192.0.2.0/24]}}
- ago: 68d
  as: user:dara
  reason: Coding agents work in stages
  change:
    apply:
      separations: [{id: maker-checker, roles: [implementer, reviewer]}]
      workflows:
        - id: feature
          name: Feature work
          stages: [{id: study, roleId: researcher}, {id: build, roleId: implementer}, {id: review, roleId: reviewer}]
      runs:
        - {id: run-7, workflow: feature, stage: study, agent: "agent:coder"}
        - {id: run-8, workflow: feature, stage: review, agent: "agent:critic"}
- ago: 66d
  ask:
    - {subject: "user:gus", permission: agent:invoke, resource: "agent:triage"}
    - {subject: "user:hana", permission: agent:invoke, resource: "agent:translator"}
    - {subject: "user:eli", permission: agent:update, resource: "agent:deployer"}
    - {subject: "agent:coder", permission: tool:write_file}
- ago: 61d
  reason: The study is done
  change: {apply: {runs: [{id: run-7, stage: build}]}}
- ago: 55d
  reason: A task list and a shell join the workbench
  change:
    apply:
      boards:
        - id: main
          pieces:
            - {id: "tool:tasks", at: [-2, 1], kind: tasklist, pattern: top-rw-bottom-read}
            - {id: "tool:shell", at: [2, -2], kind: shell, zones: {W: [read, execute], SW: [read]}}
            - {id: "agent:coder", at: [1, -2]}
            - {id: "agent:critic", at: [-1, 1]}
- ago: 47d
  as: user:eli
  change: {request: {policy: oncall, duration: 2h, reason: A release is stuck}}
- ago: 46d23h55m
  as: user:dara
  change: {approve: {request: "{request}"}}
- ago: 46d23h30m
  ask:
    - {subject: "user:eli", permission: agent:delete, resource: "agent:deployer"}
- ago: 40d
  as: user:dara
  reason: A move from support to platform
  change:
    apply:
      principals: [{id: "user:jo", ou: /acme/platform, attributes: {department: platform}}]
      groups: [{id: engineers, add_members: ["user:jo"]}]
- ago: 33d
  as: user:fen
  change: {request: {policy: glass, duration: 30m, reason: An outage at night with no approver awake}}
- ago: 32d16h
  as: user:dara
  reason: The outage is confirmed
  change: {approve: {request: "{request}"}}
- ago: 26d
  as: user:dara
  reason: A leaver
  change: {apply: {principals: [{id: "user:kai", disabled: true}]}}
- ago: 25d
  ask:
    - {subject: "user:kai", permission: agent:invoke, resource: "agent:translator"}
    - {subject: "user:ines", permission: data_source:write, resource: "data_source:contracts", context: {ip_address: 192.0.2.7}}
    - {subject: "user:ines", permission: data_source:write, resource: "data_source:contracts", context: {ip_address: 203.0.113.9}}
    - {subject: "agent:coder", permission: tool:run_command, resource: "tool:shell"}
- ago: 19d
  as: user:hana
  change: {apply: {consents: [{person: "user:hana", to: "service:mailer", purpose: news}]}}
- ago: 12d
  as: user:dara
  reason: No edits to the deployer during the freeze
  change:
    apply:
      bindings:
        - {id: freeze, principal: "group:engineers", permissions: [agent:update], scope: "agent:deployer", effect: deny}
- ago: 6d
  as: user:dara
  change: {open_review: {review: quarterly, due: "{due}"}}
- ago: 5d
  as: user:dara
  change: {decide: {review: quarterly, bindings: [build, language, audit], keep: true}}
- ago: 25m
  as: user:fen
  change: {request: {policy: oncall, duration: 1h, reason: Rotate the deployer's credentials}}
