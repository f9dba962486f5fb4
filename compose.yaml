# riskd with its own PostgreSQL. See docs/operations.md.
services:
  db:
    image: postgres:18
    environment:
      POSTGRES_USER: riskd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=riskd"]
      interval: 5s
      retries: 20
    restart: unless-stopped

  riskd:
    build: .
    user: ${RISKD_USER:-1000:1000}
    environment:
      RISKD_DATABASE_URL: postgresql://riskd@db/riskd
      PGPASSWORD: ${POSTGRES_PASSWORD}
      RISKD_SMTP_PASSWORD: ${RISKD_SMTP_PASSWORD:-}
    volumes:
      - ./workspace:/workspace
    depends_on:
      db:
        condition: service_healthy
    init: true
    restart: unless-stopped

volumes:
  database:
