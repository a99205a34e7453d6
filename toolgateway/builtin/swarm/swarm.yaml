slug: swarm
name: Swarms
description: Lets several agents share work through a task queue with one holder per task, and plan it as trees of tasks.
category: productivity
actions:
  - slug: rlm-swarm-create
    name: Create a swarm
    description: Creates a swarm, a team of agents with a shared task queue (rlm_task_*) and plan (rlm_htask_*).
    agent_instructions: Look in rlm_swarms for one to reuse first.
    parameters_schema:
      type: object
      required: [name]
      properties:
        name: &name {type: string, minLength: 1, maxLength: 255}
        description: &purpose {type: string, maxLength: 4000}
        max_agents: &count {type: integer, minimum: 1}
        task_timeout: {type: integer, minimum: 1, maximum: 31536000, default: 300, description: Seconds until a claimed task returns to the queue}
        claim_timeout: {type: integer, minimum: 1, maximum: 31536000, default: 600, description: Seconds until an unclaimed task is reported}

  - slug: rlm-swarms
    name: List swarms
    description: Lists this project's swarms with their swarm_id.
    parameters_schema: {type: object, properties: {}}

  - slug: rlm-swarm-update
    name: Update a swarm
    description: Changes the given settings of a swarm. Timeouts are in seconds.
    parameters_schema:
      type: object
      required: [swarm_id]
      properties:
        swarm_id: &text {type: string}
        name: *name
        description: *purpose
        max_agents: *count
        task_timeout: &seconds {type: integer, minimum: 1, maximum: 31536000}
        claim_timeout: *seconds

  - slug: rlm-swarm-delete
    name: Delete a swarm
    description: Deletes a swarm with all its members and tasks, for good.
    parameters_schema: &swarm {type: object, required: [swarm_id], properties: {swarm_id: *text}}

  - slug: rlm-swarm-join
    name: Join a swarm
    description: Joins a swarm, which you must do before claiming its tasks. Joining again changes nothing.
    agent_instructions: Choose an agent_id of your own, and use it in every call.
    parameters_schema:
      type: object
      required: [swarm_id, agent_id]
      properties:
        swarm_id: *text
        agent_id: *name
        role: {type: string, enum: [worker, coordinator, observer], default: worker, description: Observers cannot claim}
        capabilities: {type: array, maxItems: 100, items: &label {type: string, maxLength: 255}}

  - slug: rlm-swarm-leave
    name: Leave a swarm
    description: Takes an agent out of a swarm, and returns the tasks it holds to the queue.
    parameters_schema: {type: object, required: [swarm_id, agent_id], properties: {swarm_id: *text, agent_id: *text}}

  - slug: rlm-swarm-members
    name: List a swarm's agents
    description: Lists a swarm's agents with their roles and capabilities.
    parameters_schema: *swarm

  - slug: rlm-task-create
    name: Create a task
    description: Adds a task to a swarm's queue, for one agent to claim.
    agent_instructions: Put all that the worker needs in description, since it cannot see your conversation.
    parameters_schema:
      type: object
      required: [swarm_id, agent_id, title]
      properties:
        swarm_id: *text
        agent_id: *name
        title: &title {type: string, minLength: 1, maxLength: 1000}
        description: *text
        priority: {type: integer, default: 0, description: Higher is claimed first}
        depends_on: {type: array, maxItems: 100, items: *text, description: Ids of tasks that must complete first}
        for_agent_id: {type: string, maxLength: 255, description: Only this agent may claim it}
        metadata: {type: object, additionalProperties: true}

  - slug: rlm-task-claim
    name: Claim a task
    description: Takes the next ready task of the queue, or the one named, for you alone. Its task_id is null when none is ready.
    agent_instructions: Do the work, then call rlm_task_complete within timeout_seconds, or the task returns to the queue.
    parameters_schema:
      type: object
      required: [swarm_id, agent_id]
      properties: {swarm_id: *text, agent_id: *text, task_id: *text}

  - slug: rlm-task-complete
    name: Complete a task
    description: Finishes a task that you claimed. With success false it fails, and tasks that depend on it stay blocked.
    parameters_schema:
      type: object
      required: [swarm_id, agent_id, task_id]
      properties:
        swarm_id: *text
        agent_id: *text
        task_id: *text
        success: {type: boolean, default: true}
        result: &result {description: "The outcome, as text or JSON"}

  - slug: rlm-task-block
    name: Block a task
    description: Puts a queue task on hold until rlm_task_unblock. Its holder loses it.
    parameters_schema:
      type: object
      required: [swarm_id, task_id, blocker_reason]
      properties:
        swarm_id: *text
        task_id: *text
        blocker_reason: &reason {type: string, minLength: 1, maxLength: 4000}

  - slug: rlm-task-unblock
    name: Unblock a task
    description: Lifts a queue task's hold, and stops it waiting for dependencies that failed. It still waits for open ones.
    parameters_schema: &task {type: object, required: [swarm_id, task_id], properties: {swarm_id: *text, task_id: *text}}

  - slug: rlm-tasks
    name: List tasks
    description: Lists a swarm's queue tasks with their results, by priority and then age. While has_more, add the number returned to offset.
    parameters_schema:
      type: object
      required: [swarm_id]
      properties:
        swarm_id: *text
        status: {type: string, enum: [PENDING, IN_PROGRESS, BLOCKED, COMPLETED, FAILED]}
        assigned_to: *text
        limit: {type: integer, minimum: 1, default: 50}
        offset: {type: integer, minimum: 0}

  - slug: rlm-htask-create
    name: Add to the plan
    description: Adds an htask to a swarm's plan, a tree of work that is apart from its queue. Htasks have owners and are not claimed.
    agent_instructions: Create parents first. Finish N3 tasks with rlm_htask_complete, then their parents with rlm_htask_close.
    parameters_schema:
      type: object
      required: [swarm_id, title]
      properties:
        swarm_id: *text
        title: *title
        description: *text
        owner: *label
        level: {type: string, enum: [N0_INITIATIVE, N1_FEATURE, N2_WORKSTREAM, N3_TASK], default: N3_TASK}
        parent_id: {type: string, description: An htask of a higher level; N0 is the highest}
        is_blocking: {type: boolean, default: true, description: Whether a block here also blocks the parent}

  - slug: rlm-htask-update
    name: Update an htask
    description: Changes, starts or cancels an htask. Cancelling also cancels all that is open below it.
    parameters_schema:
      type: object
      required: [swarm_id, task_id, updates]
      properties:
        swarm_id: *text
        task_id: *text
        updates:
          type: object
          properties:
            title: *title
            description: *text
            owner: *label
            status: {type: string, enum: [IN_PROGRESS, CANCELLED]}

  - slug: rlm-htask-tree
    name: Show the plan
    description: Shows a swarm's htasks as trees, with status and progress in percent. With task_id, that htask in full and its subtree.
    parameters_schema: {type: object, required: [swarm_id], properties: {swarm_id: *text, task_id: *text}}

  - slug: rlm-htask-block
    name: Block an htask
    description: Marks an htask as blocked. The block spreads to its ancestors.
    parameters_schema:
      type: object
      required: [swarm_id, task_id, blocker_reason]
      properties:
        swarm_id: *text
        task_id: *text
        blocker_reason: *reason
        blocker_type: {type: string, maxLength: 255, description: Such as DEPENDENCY or DECISION}

  - slug: rlm-htask-unblock
    name: Unblock an htask
    description: Lifts an htask's block, and that of each ancestor that nothing else blocks.
    parameters_schema: *task

  - slug: rlm-htask-complete
    name: Complete an htask
    description: Completes an N3_TASK htask, with evidence that the work is done.
    parameters_schema:
      type: object
      required: [swarm_id, task_id, evidence]
      properties:
        swarm_id: *text
        task_id: *text
        evidence:
          type: array
          minItems: 1
          items:
            type: object
            required: [type, description]
            properties:
              type: {type: string, minLength: 1, description: "Such as test, commit or link"}
              description: {type: string, minLength: 1}
        result: *result

  - slug: rlm-htask-close
    name: Close an htask
    description: Completes an N0, N1 or N2 htask once none of its children is open.
    parameters_schema: *task
