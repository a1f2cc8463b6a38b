# nginx, two gateways and Redis, on https://localhost:8443. docs/deployment.md has the steps.
name: postern

x-gateway: &gateway
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  environment:
    AUTH_ISSUER: ${AUTH_ISSUER:?the issuer URL of your auth server}
    GATEWAY_CLIENT_ID: ${GATEWAY_CLIENT_ID:-gateway}
    GATEWAY_SECRET: ${GATEWAY_SECRET:?the secret of the client that introspects}
    UPSTREAM_URL: ${UPSTREAM_URL:?the URL of the service behind /api}
  volumes:
    - ./examples/compose/routes.yaml:/etc/postern/routes.yaml:ro
  depends_on:
    redis: { condition: service_healthy }

services:
  nginx:
    image: nginx:stable-alpine
    restart: unless-stopped
    ports: ["8443:443"]
    volumes:
      - ./nginx/nginx.conf:/etc/nginx/nginx.conf:ro
      - ./nginx/postern.conf:/etc/nginx/conf.d/postern.conf:ro
      - ./examples/compose/certs:/etc/nginx/certs:ro
    networks:
      # The one address in trustProxies.
      default: { ipv4_address: 172.29.80.10 }
    depends_on:
      gateway-1: { condition: service_healthy }
      gateway-2: { condition: service_healthy }

  # nginx looks a name up only when it starts, so a node keeps its address when it is replaced.
  gateway-1:
    <<: *gateway
    networks:
      default: { ipv4_address: 172.29.80.11 }

  gateway-2:
    <<: *gateway
    networks:
      default: { ipv4_address: 172.29.80.12 }

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # What the nodes share must survive both a full memory and a restart.
    command: [redis-server, --maxmemory, 256mb, --maxmemory-policy, noeviction, --appendonly, "yes"]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

networks:
  default:
    ipam:
      config:
        # Addresses are handed out from ip_range, clear of the fixed ones.
        - { subnet: 172.29.80.0/24, ip_range: 172.29.80.128/25 }

volumes:
  redis:
