# The made-up company that the demo begins with. It grants nothing yet.
ous: [/acme/research/vision, /acme/finance, /acme/platform]
principals:
  - {id: "user:ada", ou: /acme/research, attributes: {department: research}}
  - {id: "user:bo", ou: /acme/finance, attributes: {department: finance}}
  - {id: "user:cy", ou: /acme/platform, attributes: {department: platform}}
  - {id: "agent:scout", ou: /acme/research/vision, description: Reads and edits the vision team's code}
resources:
  - {id: "agent:tagger", ou: /acme/research/vision, description: Labels images}
  - {id: "agent:payroll", ou: /acme/finance, description: Prepares the monthly pay run}
groups:
  - {id: researchers, ou: /acme/research, members: ["user:ada"]}
boards:
  - id: main
    name: Vision workbench
    pieces:
      - {id: "tool:repo", at: [0, 0], kind: filesystem, pattern: left-read-right-write}
      - {id: "agent:scout", at: [-1, 0]}
