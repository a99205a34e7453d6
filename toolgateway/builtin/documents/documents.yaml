slug: documents
name: Documents
description: Stores a project's documents, and answers a question in plain words with the sections that match it best.
category: productivity
actions:
  - slug: rlm-upload-document
    name: Upload a document
    description: Stores a text document and makes it searchable. It replaces any document at the same path.
    agent_instructions: Use Markdown headings, since search returns a document section by section.
    parameters_schema:
      type: object
      required: [path, content]
      properties:
        path: {type: string, description: "A relative path, such as policies/returns.md"}
        content: {type: string}

  - slug: rlm-context-query
    name: Search documents
    description: Searches this project's documents, and returns the best sections with their parent headings, file and lines.
    agent_instructions: Search before answering about this project's products, policies or work, and name the file you used. It matches words, not meaning, so include names and synonyms.
    parameters_schema:
      type: object
      required: [query]
      properties:
        query: {type: string, minLength: 1, description: A question or keywords}
        max_tokens: {type: integer, minimum: 1, default: 4000, description: How much text to return}

  - slug: rlm-load-document
    name: Read a document
    description: Returns a document's text, whole or a range of its lines.
    parameters_schema:
      type: object
      required: [path]
      properties:
        path: {type: string}
        first_line: {type: integer, minimum: 1}
        last_line: {type: integer, minimum: 1}

  - slug: rlm-documents
    name: List documents
    description: Lists this project's documents by path, with their size in bytes.
    parameters_schema:
      type: object
      properties:
        limit: {type: integer, minimum: 1, default: 50}
        offset: {type: integer, minimum: 0}

  - slug: rlm-delete-document
    name: Delete a document
    description: Deletes a document for good.
    parameters_schema: {type: object, required: [path], properties: {path: {type: string}}}
