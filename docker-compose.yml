# docker compose up                      a supplier, and a buyer that negotiates with it
# docker compose --profile cluster up    also a supplier on Dask and PostgreSQL, at port 8001

x-program: &program
  build: .
  init: true
  cap_drop: [ALL]

x-supplier: &supplier
  <<: *program
  stop_grace_period: 15s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import httpx; httpx.get("http://127.0.0.1:8000/health", trust_env=False).raise_for_status()
    interval: 3s
    timeout: 10s
    start_period: 180s

# Registers the example's buyer on the first start, and leaves its key in the volume `keys`.
# If that volume is lost and the ledger is not, the buyer gets a new key.
x-register: &register
  <<: *program
  command: >-
    sh -c 'test -s "$$KEY_FILE"
    || supplier-service buyers add example --baseline /secrets/terms.json
    --database "$$LEDGER" > "$$KEY_FILE"
    || supplier-service buyers replace-key example --database "$$LEDGER" > "$$KEY_FILE"'

services:
  register:
    <<: *register
    environment:
      KEY_FILE: /keys/supplier
      LEDGER: sqlite:///ledger.db
    volumes:
      - ./examples/terms.json:/secrets/terms.json:ro
      - ledger:/data
      - keys:/keys

  supplier:
    <<: *supplier
    command: supplier-service serve /secrets/plant.toml --host 0.0.0.0 --port 8000 --strict
    ports:
      - 127.0.0.1:8000:8000  # Before Docker 28, the local network can reach it all the same.
    volumes:
      - ./examples/plant.toml:/secrets/plant.toml:ro
      - ledger:/data
    depends_on:
      register:
        condition: service_completed_successfully

  buyer:
    <<: *program
    entrypoint: >-
      sh -c 'export SUPPLY_CONTRACTS_KEY="$${SUPPLY_CONTRACTS_KEY:-$$(cat /keys/supplier)}";
      exec "$$@"' sh
    command: buyer-agent negotiate /secrets/buyer.toml --supplier http://supplier:8000
    environment:
      - SUPPLY_CONTRACTS_KEY
      # Docker hands its own proxy to every container, and no proxy knows these names.
      - NO_PROXY=supplier,cluster-supplier
      - no_proxy=supplier,cluster-supplier
    volumes:
      - ./examples/buyer.toml:/secrets/buyer.toml:ro
      - contracts:/data
      - keys:/keys:ro
    depends_on:
      supplier:
        condition: service_healthy

  cluster-register:
    <<: *register
    profiles: [cluster]
    environment:
      KEY_FILE: /keys/cluster-supplier
      LEDGER: postgresql://ledger@postgres:5432/ledger
      PGPASSWORD: ${LEDGER_PASSWORD:-example}
    volumes:
      - ./examples/terms.json:/secrets/terms.json:ro
      - keys:/keys
    networks: [private]
    depends_on:
      postgres:
        condition: service_healthy

  cluster-supplier:
    <<: *supplier
    profiles: [cluster]
    command: >-
      supplier-service serve /secrets/plant.toml --host 0.0.0.0 --port 8000 --strict
      --scheduler tcp://scheduler:8786 --database postgresql://ledger@postgres:5432/ledger
    environment:
      PGPASSWORD: ${LEDGER_PASSWORD:-example}
    ports:
      - 127.0.0.1:8001:8000
    volumes:
      - ./examples/plant.toml:/secrets/plant.toml:ro
    networks: [default, private]
    depends_on:
      cluster-register:
        condition: service_completed_successfully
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
  contracts:
  keys:
  ledger:
  postgres:
