# A flow: one tool call that checks, decides, and then books.
slug: table-booking
name: Table booking
description: Books restaurant tables.
category: booking
auth_type: none

actions:
  - slug: book
    name: Book a table
    description: Books a table if one is free, and otherwise returns other times.
    agent_instructions: If the time is taken, offer the alternatives in the result.
    usage_context: both
    execution_type: flow
    parameters_schema:
      type: object
      properties:
        time: { type: string, description: "Local time, such as 2027-03-05T19:00" }
        guests: { type: integer, minimum: 1, default: 2 }
      required: [time]
    flow_definition:
      nodes:
        - { id: trigger, type: trigger }
        - id: check
          type: http_request
          data: { method: GET, url: "https://api.example.com/availability?time={{trigger.time}}" }
        - id: fits
          type: condition
          data: { expression: "{{check.free_seats}} >= {{trigger.guests}}" }
        - id: reserve
          type: http_request
          data:
            method: POST
            url: https://api.example.com/reservations
            body_template: { time: "{{trigger.time}}", guests: "{{trigger.guests}}" }
        - id: booked
          type: return
          data: { output_mapping: { booked: true, reservation: "{{reserve.code}}" } }
        - id: full
          type: return
          data: { output_mapping: { booked: false, alternatives: "{{check.other_times}}" } }
      edges:
        - { source: trigger, target: check }
        - { source: check, target: fits }
        - { source: fits, target: reserve, sourceHandle: "true" }
        - { source: fits, target: full, sourceHandle: "false" }
        - { source: reserve, target: booked }
    mock_response: { booked: true, reservation: TEST }
