openapi: 3.0.3
info: {title: Library, version: "1"}
servers: [{url: /v1}]
security: [{member: []}]
paths:
  /books:
    get:
      operationId: findBooks
      parameters:
        - {name: $top, in: query, schema: {type: integer, minimum: 5}}
        - {name: year<, in: query, schema: {type: integer}}
        - {name: year>, in: query, schema: {type: integer}}
        - {name: shelves, in: query, required: true, explode: false, schema: {type: array, minItems: 2, items: {type: integer}}}
        - {name: filter, in: query, style: deepObject, explode: true, schema: {type: object, properties: {lent: {type: boolean}}}}
        - {name: branch, in: cookie, required: true, schema: {type: string, enum: [north]}}
      responses: &ok {"200": {description: OK}}
    post:
      operationId: addBooks
      requestBody:
        required: true
        content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Book"}}}}
      responses: *ok
  /books/{id}:
    parameters: &id [{name: id, in: path, required: true, schema: {type: string, pattern: "^B[0-9]{4}$"}}]
    get: {operationId: getBook, responses: *ok}
    put:
      operationId: replaceBook
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Book"}}}
      responses: *ok
    delete: {operationId: removeBook, responses: *ok}
  /books/{id}/cover:
    parameters: *id
    put:
      operationId: setCover
      requestBody:
        required: true
        content:
          multipart/form-data:
            schema: {type: object, required: [image], properties: {image: {type: string, format: binary}, caption: {type: string}}}
      responses: *ok
  /books/{id}/notes:
    parameters: *id
    post:
      operationId: addNote
      requestBody: {required: true, content: {text/plain: {schema: {type: string}}}}
      responses: *ok
  /books/{id}/return:
    parameters: *id
    post: {responses: *ok}
  /loans:
    post:
      operationId: lendBook
      tags: [loans]
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: {type: object, required: [Phone], properties: {Phone: {type: string}, Days: {type: integer}}}
      responses: *ok
    trace: {operationId: traceLoans, tags: [loans], responses: *ok}
components:
  securitySchemes:
    member:
      type: oauth2
      flows:
        authorizationCode: {authorizationUrl: /authorize, tokenUrl: /token, scopes: {}}
  schemas:
    Book:
      type: object
      required: [id, title]
      properties:
        id: {type: integer}
        title: {type: string}
        subtitle: {type: string, nullable: true}
        sequel: {$ref: "#/components/schemas/Book"}
