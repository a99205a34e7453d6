version: "2"

run:
  tests: true
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - containedctx
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
  settings:
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        front-doors:
          files: ["**/mcp/*.go", "**/toolgateway/openai/*.go", "**/internal/api/*.go", "**/internal/console/*.go", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: front doors hold no SQL and do not know each other }
            - { pkg: github.com/tollgate-mcp/tollgate/toolgateway/openai$, desc: front doors hold no SQL and do not know each other }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: front doors hold no SQL and do not know each other }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: front doors hold no SQL and do not know each other }
            - { pkg: database/sql, desc: front doors hold no SQL and do not know each other }
        app:
          files: ["**/internal/app/*.go", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/toolgateway/openai, desc: imports point down }
        toolgateway:
          files: ["**/toolgateway/**", "!$test", "!**/tooltest/**"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/app, desc: imports point down }
        catalog:
          files: ["**/catalog/**", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/app, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/toolgateway, desc: imports point down }
        action:
          files: ["**/catalog/action/**", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/internal/store, desc: an action runs without a database }
            - { pkg: github.com/tollgate-mcp/tollgate/tenancy, desc: an action runs without a database }
            - { pkg: github.com/tollgate-mcp/tollgate/limits, desc: an action runs without a database }
        tenancy:
          files: ["**/tenancy/**", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/app, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/toolgateway, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/catalog, desc: imports point down }
        limits:
          files: ["**/limits/**", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/app, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/toolgateway, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/catalog, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/tenancy, desc: imports point down }
        base:
          files: ["**/internal/store/**", "**/internal/egress/**", "**/internal/secret/**", "**/internal/fault/**", "**/internal/lenient/**", "**/internal/web/**", "**/internal/bounded/**", "**/internal/telemetry/**", "!$test"]
          deny:
            - { pkg: github.com/tollgate-mcp/tollgate/mcp, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/api, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/console, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/internal/app, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/toolgateway, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/catalog, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/tenancy, desc: imports point down }
            - { pkg: github.com/tollgate-mcp/tollgate/limits, desc: imports point down }

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/tollgate-mcp/tollgate]
