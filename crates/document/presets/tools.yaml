# Tool roles for coding agents, and the tool kinds that boards use.
categories:
  - {id: filesystem, name: Filesystem, description: Reading and writing the project's files, order: 1}
  - {id: search, name: Search, description: Finding text in the project, order: 2}
  - {id: chain, name: Chains, description: Ordered runs of tasks that deliver one request, order: 3}
  - {id: task, name: Tasks, description: Single steps of a chain, order: 4}
  - {id: session, name: Sessions, description: Starting other agents, order: 5}
  - {id: command, name: Commands, description: Running programs, order: 6}
tools:
  - id: read_file
    name: Read file
    description: Returns the text of one file
    category: filesystem
    mutates: false
    parameters:
      type: object
      properties:
        path: {type: string, description: Relative to the project's root}
      required: [path]
  - id: list_files
    name: List files
    description: Lists what a directory holds
    category: filesystem
    mutates: false
    parameters:
      type: object
      properties:
        path: {type: string, description: The directory}
        pattern: {type: string, description: A glob that names must match}
        recursive: {type: boolean, description: Whether to descend}
      required: [path]
  - id: write_file
    name: Write file
    description: Creates a file or replaces its text
    category: filesystem
    mutates: true
    parameters:
      type: object
      properties:
        path: {type: string, description: Relative to the project's root}
        content: {type: string, description: The whole new text}
        createOnly: {type: boolean, description: Fail if the file exists}
      required: [path, content]
  - id: search_files
    name: Search files
    description: Finds the lines that match a pattern
    category: search
    mutates: false
    parameters:
      type: object
      properties:
        query: {type: string, description: A regular expression}
        path: {type: string, description: The directory to search}
      required: [query]
  - id: "chain:status"
    name: Chain status
    description: Shows how far a chain has come
    category: chain
    mutates: false
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
      required: [chainId]
  - id: "chain:new"
    name: New chain
    description: Starts a chain of tasks for a request
    category: chain
    mutates: true
    parameters:
      type: object
      properties:
        requestId: {type: string, description: The request that it serves}
        title: {type: string, description: What the chain delivers}
      required: [requestId, title]
  - id: "task:status"
    name: Task status
    description: Shows one task and its state
    category: task
    mutates: false
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
        taskId: {type: string, description: The task}
      required: [chainId, taskId]
  - id: "task:list"
    name: List tasks
    description: Lists a chain's tasks in order
    category: task
    mutates: false
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
      required: [chainId]
  - id: "task:add"
    name: Add task
    description: Appends a task to a chain
    category: task
    mutates: true
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
        title: {type: string, description: What is to be done}
      required: [chainId, title]
  - id: "task:start"
    name: Start task
    description: Marks a task as under way
    category: task
    mutates: true
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
        taskId: {type: string, description: The task}
      required: [chainId, taskId]
  - id: "task:complete"
    name: Complete task
    description: Hands a task in for review
    category: task
    mutates: true
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
        taskId: {type: string, description: The task}
      required: [chainId, taskId]
  - id: "task:approve"
    name: Approve task
    description: Accepts a task that was handed in
    category: task
    mutates: true
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
        taskId: {type: string, description: The task}
      required: [chainId, taskId]
  - id: spawn_impl_session
    name: Spawn session
    description: Starts an implementing agent on one task
    category: session
    mutates: true
    parameters:
      type: object
      properties:
        chainId: {type: string, description: The chain}
        taskId: {type: string, description: The task}
        context: {type: string, description: Further instructions}
      required: [chainId, taskId]
  - id: run_command
    name: Run command
    description: Runs a shell command and returns its output
    category: command
    mutates: true
    parameters:
      type: object
      properties:
        command: {type: string, description: The command line}
        cwd: {type: string, description: The directory to run it in}
      required: [command]
roles:
  - id: researcher
    name: Researcher
    description: Looks at files, chains and tasks, and changes nothing
    toolIds: [read_file, list_files, search_files, "chain:status", "task:status", "task:list"]
  - id: implementer
    name: Implementer
    description: Writes files, runs commands and works through tasks
    inherits: [researcher]
    toolIds: [write_file, "task:start", "task:complete", run_command]
  - id: reviewer
    name: Reviewer
    description: Approves finished tasks
    inherits: [researcher]
    toolIds: ["task:approve"]
  - id: controller
    name: Controller
    description: Plans chains and starts the agents that carry them out
    inherits: [researcher]
    toolIds: ["chain:new", "task:add", spawn_impl_session]
kinds:
  - id: filesystem
    read: [read_file, list_directory, search_files, file_exists, get_file_info]
    write: [write_file, create_directory, delete_file, delete_directory, copy_file, move_file]
    execute: [codebase_search]
  - id: tasklist
    read: [list_tasks, get_task]
    write: [add_task]
  - id: shell
    read: [command_history]
    execute: [run_command]
