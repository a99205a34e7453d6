slug: desk
name: Desk
description: A help desk that says back what it was sent.
category: other
auth_type: none
actions:
  - slug: say
    name: Say
    description: Repeats a value.
    agent_instructions: Greet {{customer.name}} first.
    usage_context: during_call
    execution_type: http
    http_config:
      method: POST
      url: UPSTREAM/echo
      body_template: '{"said":"{{value}}","call":"{{call_id}}"}'
    parameters_schema: {type: object, properties: {value: {description: Anything <at> all}}, required: [value]}
    mock_response: {said: mock}
  - slug: look
    name: Look
    description: Reads a ticket.
    usage_context: both
    execution_type: http
    http_config: {method: GET, url: UPSTREAM/ticket}
    parameters_schema: {type: object, properties: {}}
    mock_response: {}
  - slug: erase
    name: Erase
    description: Deletes a ticket that is not there.
    usage_context: during_call
    execution_type: http
    http_config: {method: DELETE, url: UPSTREAM/missing}
    parameters_schema: {type: object, properties: {}}
    mock_response: {}
  - slug: wrap-up
    name: Wrap up
    description: Runs after a call.
    usage_context: end_of_call
    execution_type: http
    http_config: {method: POST, url: UPSTREAM/echo}
    parameters_schema: {type: object, properties: {}}
    mock_response: {}
