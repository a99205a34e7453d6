slug: memory
name: Memory
description: Keeps facts, decisions and preferences between conversations, and finds them by a question in plain words.
category: productivity
actions:
  - slug: rlm-remember
    name: Remember
    description: Saves a note that later conversations and other agents of this project can recall.
    agent_instructions: Save one lasting fact per call, in a sentence that names who or what it is about. Never save passwords or keys.
    parameters_schema:
      type: object
      required: [text]
      properties:
        text: {type: string, minLength: 1}
        type: {type: string, enum: [fact, decision, learning, preference, todo, context], default: fact}
        category: {type: string, maxLength: 255, description: "A label to filter by, such as a customer or topic"}
        agent_id: {type: string, maxLength: 255, description: Who saves it}
        ttl_days: {type: number, exclusiveMinimum: 0, maximum: 36500, description: Forget it after this many days}

  - slug: rlm-recall
    name: Recall
    description: Searches saved memories, best match first.
    agent_instructions: Recall before asking for something you may have been told already. It matches words, not meaning, so include names and synonyms.
    parameters_schema:
      type: object
      required: [query]
      properties:
        query: {type: string, minLength: 1, description: A question or keywords}
        type: &type {type: string, enum: [fact, decision, learning, preference, todo, context]}
        category: {type: string}
        agent_id: &author {type: string, description: Only what this agent saved}
        limit: {type: integer, minimum: 1, default: 5}

  - slug: rlm-memories
    name: List memories
    description: Lists saved memories, newest first.
    parameters_schema:
      type: object
      properties:
        type: *type
        category: {type: string}
        agent_id: *author
        limit: {type: integer, minimum: 1, default: 20}
        offset: {type: integer, minimum: 0}

  - slug: rlm-forget
    name: Forget
    description: Deletes, for good, the memories that match all the filters given. Give at least one.
    agent_instructions: To correct a memory, forget it by memory_id and remember the new text.
    parameters_schema:
      type: object
      properties:
        # An empty filter would match every memory.
        memory_id: {type: string, minLength: 1}
        type: *type
        category: {type: string, minLength: 1}
        agent_id: {type: string, minLength: 1, description: Only what this agent saved}
        older_than_days: {type: number, minimum: 0, maximum: 36500}
