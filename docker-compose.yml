# docker compose up                      a supplier, and a buyer that negotiates with it
# docker compose --profile cluster up    also a supplier on Dask and PostgreSQL, at port 8001

x-program: &program
  build: .
  init: true
  cap_drop: [ALL]

x-supplier: &supplier
  <<: *program
  stop_grace_period: 60s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import httpx; httpx.get("http://127.0.0.1:8000/health", trust_env=False).raise_for_status()
    interval: 3s
    timeout: 10s
    start_period: 180s

services:
  supplier:
    <<: *supplier
    # Open only to this file's containers and to this machine, and only until a buyer is added.
    command: supplier-service serve /secrets/plant.toml --host 0.0.0.0 --port 8000 --open-to-anyone
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - ./examples/plant.toml:/secrets/plant.toml:ro
      - ledger:/data

  buyer:
    <<: *program
    command: buyer-agent negotiate /secrets/buyer.toml --supplier http://supplier:8000
    environment:
      - SUPPLY_CONTRACTS_KEY
    volumes:
      - ./examples/buyer.toml:/secrets/buyer.toml:ro
    depends_on:
      supplier:
        condition: service_healthy

  cluster-supplier:
    <<: *supplier
    profiles: [cluster]
    command: >-
      supplier-service serve /secrets/plant.toml --host 0.0.0.0 --port 8000 --open-to-anyone
      --scheduler tcp://scheduler:8786 --database postgresql://ledger@postgres:5432/ledger
    environment:
      PGPASSWORD: ${LEDGER_PASSWORD:-example}
    ports:
      - 127.0.0.1:8001:8000
    volumes:
      - ./examples/plant.toml:/secrets/plant.toml:ro
    networks: [default, private]
    depends_on:
      postgres:
        condition: service_healthy
      worker:
        condition: service_started

  postgres:
    image: postgres:17
    profiles: [cluster]
    environment:
      POSTGRES_USER: ledger
      POSTGRES_PASSWORD: ${LEDGER_PASSWORD:-example}
    volumes:
      - postgres:/var/lib/postgresql/data
    networks: [private]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ledger]
      interval: 3s
      start_period: 60s

  scheduler:
    <<: *program
    profiles: [cluster]
    command: dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0
    networks: [private]
    restart: unless-stopped

  worker:
    <<: *program
    profiles: [cluster]
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    networks: [private]
    restart: unless-stopped  # A Dask worker exits when it loses its scheduler.
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  private:
    internal: true

volumes:
  ledger:
  postgres:
