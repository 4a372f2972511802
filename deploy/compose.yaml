# docker compose -f deploy/compose.yaml up --detach
# docker compose -f deploy/compose.yaml exec ripgd cat /data/token
name: ripgd
services:
  ripgd:
    build: ..
    image: ripgd
    restart: unless-stopped
    ports:
      # Drop "127.0.0.1:" to let other machines in; then use TLS too (docs/deploy.md).
      - "127.0.0.1:8750:8750"
    volumes:
      - data:/data
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 10s
    logging:
      options: {max-size: 10m, max-file: "5"}
volumes:
  data:
