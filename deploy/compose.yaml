# Set POSTGRES_PASSWORD (letters and digits) and SLUICE_STORE_KEY (32 characters or more), then:
#   docker compose up -d
#   docker compose exec sluice sluice token create --name ada --scope read,write
services:
  sluice:
    build: ..
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: ["/tmp", "/state:uid=1000,gid=1000,mode=700"]
    volumes: ["./config:/config:ro"]
    ports: ["127.0.0.1:7340:7340"]
    environment:
      DATABASE_URL: postgres://sluice:${POSTGRES_PASSWORD:?}@postgres/sluice
      SLUICE_STORE_KEY: ${SLUICE_STORE_KEY:?}
    stop_grace_period: 30s
    restart: unless-stopped
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: sluice
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "sluice"]
      interval: 3s
    restart: unless-stopped

volumes:
  postgres:
