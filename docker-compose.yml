# PostgreSQL, two replicas of the service on ports 8000 and 8001, a training job, and an MQTT feed.
#
#   docker compose up --detach
#   docker compose run --rm train                # trains the fleet "pumps" on ./data/history.csv
#   docker compose --profile mqtt up --detach    # adds a broker on port 1883, and the bridge
name: fleetrul

x-database-url: &database-url
  FLEETRUL_DATABASE_URL: postgresql+psycopg://fleetrul:${POSTGRES_PASSWORD:-fleetrul}@database/fleetrul

x-fleetrul: &fleetrul
  build: .
  init: true
  cap_drop: [ALL]
  depends_on:
    database:
      condition: service_healthy

x-replica: &replica
  <<: *fleetrul
  restart: unless-stopped
  environment:
    <<: *database-url
    # Lets you in until the first key exists. Create one before publishing beyond loopback:
    #   docker compose run --rm train keys create admin --scope admin
    FLEETRUL_ALLOW_ANONYMOUS: "true"
    FLEETRUL_ALLOWED_HOSTS: api,api-2
  stop_grace_period: 30s

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: fleetrul
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-fleetrul}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fleetrul]
      interval: 2s
      retries: 30

  # A service for each replica: replicas of one service can race for a port in a range.
  api:
    <<: *replica
    ports:
      - 127.0.0.1:8000:8000

  api-2:
    <<: *replica
    ports:
      - 127.0.0.1:8001:8000

  train:
    <<: *fleetrul
    profiles: [jobs]
    environment: *database-url
    command: [train, history.csv, --fleet, pumps]
    working_dir: /data
    volumes:
      - ./data:/data:ro

  broker:
    image: eclipse-mosquitto:2
    profiles: [mqtt]
    restart: unless-stopped
    ports:
      - 127.0.0.1:1883:1883
    volumes:
      - ./deploy/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

  bridge:
    <<: *fleetrul
    profiles: [mqtt]
    restart: unless-stopped
    command:
      - bridge
      - --broker=mqtt://broker:1883
      - --topic=plant/{unit}/{sensor}
      - --fleet=pumps
      # The broker keeps the bridge's unacknowledged messages under this name.
      - --client-id=fleetrul-pumps
    environment:
      FLEETRUL_URL: http://api:8000
      # A key with the write scope, once there are keys.
      FLEETRUL_API_KEY: ${FLEETRUL_API_KEY:-}
    # The image's check is for the service.
    healthcheck:
      disable: true
    depends_on:
      api:
        condition: service_healthy
      broker:
        condition: service_started

volumes:
  database:
  broker:
