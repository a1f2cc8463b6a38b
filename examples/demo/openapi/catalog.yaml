swagger: "2.0"
info:
  title: Catalog
  version: "1.0"
  description: A Swagger 2 document in YAML. The catalog answers guests too.
host: catalog.internal:8080
produces: [application/json]
paths:
  /catalog:
    get:
      tags: [catalog]
      summary: Browse the catalog
      responses:
        200: { description: The products. }
