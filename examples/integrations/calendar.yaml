# OAuth2. The gateway adds "Authorization: Bearer", and refreshes the token.
slug: calendar
name: Calendar
description: Reads the appointments in a calendar.
category: calendar
auth_type: oauth2
oauth_config:
  authorization_url: https://api.example.com/oauth/authorize
  token_url: https://api.example.com/oauth/token
  userinfo_url: https://api.example.com/me
  scopes: [events.read, offline]
  extra_params: { prompt: consent }

actions:
  - slug: list-events
    name: List appointments
    description: Lists the appointments of one day.
    agent_instructions: Check the day before you suggest a time.
    usage_context: during_call
    execution_type: http
    parameters_schema:
      type: object
      properties:
        day: { type: string, description: "Such as 2027-03-05" }
      required: [day]
    http_config:
      method: GET
      url: https://api.example.com/events?day={{day}}
      response_mapping: { titles: "$.events[*].title" }
    mock_response: { titles: [Test appointment] }
