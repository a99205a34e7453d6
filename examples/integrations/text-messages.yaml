# A form body, basic authentication, and a credential in the path.
slug: text-messages
name: Text messages
description: Sends text messages.
category: sms
auth_type: api_key
api_key_config:
  fields:
    - { key: account, label: Account id, secret: false }
    - { key: auth_token, label: Auth token }

actions:
  - slug: send
    name: Send a text message
    description: Sends one text message to a phone number.
    agent_instructions: Ask before you send anything.
    usage_context: both
    execution_type: http
    parameters_schema:
      type: object
      properties:
        to: { type: string, description: The number with its country code }
        text: { type: string, maxLength: 1600 }
      required: [to, text]
    http_config:
      method: POST
      url: https://api.example.com/accounts/{{account}}/messages
      basic_auth: { username: "{{account}}", password: "{{auth_token}}" }
      headers: { Content-Type: application/x-www-form-urlencoded }
      body_template: { To: "{{to}}", Body: "{{text}}" }
      response_mapping: { queued: "$.state == 'queued'" }
    mock_response: { queued: true }
