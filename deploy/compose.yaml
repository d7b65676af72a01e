# Run ./make-secrets first; docs/how-to/deployment.md has the rest. Every port is published on loopback only.
name: tropostream

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  tropostream:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    depends_on: [mosquitto, influxdb]
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./tropostream:/etc/tropostream:ro
      - state:/var/lib/tropostream
      # A folder of delay files, for [follow] in tropostream/tropostream.toml.
      #- /srv/gnss/delays:/data/delays:ro
    secrets: [mqtt_password, influxdb_write_password, http_token]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 2m

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    command: [sh, /mosquitto/config/start]
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    secrets: [mqtt_password]
    cap_drop: [ALL]
    stop_grace_period: 1m

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: tropostream
      DOCKER_INFLUXDB_INIT_BUCKET: tropostream
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influxdb_admin_password
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb_config:/etc/influxdb2
    secrets: [influxdb_admin_password, influxdb_write_password, influxdb_read_password]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_admin_password
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    secrets: [grafana_admin_password, influxdb_read_password]
    cap_drop: [ALL]

secrets:
  grafana_admin_password: { file: secrets/grafana_admin_password }
  http_token: { file: secrets/http_token }
  influxdb_admin_password: { file: secrets/influxdb_admin_password }
  influxdb_read_password: { file: secrets/influxdb_read_password }
  influxdb_write_password: { file: secrets/influxdb_write_password }
  mqtt_password: { file: secrets/mqtt_password }

volumes:
  grafana:
  influxdb:
  influxdb_config:
  mosquitto:
  state:
