# Servers for trying the examples: docker compose up --wait
# The tests start their own; integration-tests/services.test.ts keeps the images and settings the same.
name: millrace

services:
  kafka:
    image: apache/kafka:4.4.0
    ports:
      - '127.0.0.1:9092:9092'
    environment:
      CLUSTER_ID: 'bWlsbHJhY2UtdGVzdGluZw'
      KAFKA_HEAP_OPTS: '-Xms128m -Xmx512m'
      KAFKA_PROCESS_ROLES: 'broker,controller'
      KAFKA_NODE_ID: '1'
      KAFKA_CONTROLLER_QUORUM_VOTERS: '1@127.0.0.1:9093'
      KAFKA_LISTENERS: 'PLAINTEXT://:9092,CONTROLLER://127.0.0.1:9093'
      KAFKA_ADVERTISED_LISTENERS: 'PLAINTEXT://127.0.0.1:9092'
      KAFKA_CONTROLLER_LISTENER_NAMES: 'CONTROLLER'
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT'
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: '1'
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: '1'
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: '1'
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: '0'
      KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS: '1000'
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: '1'
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: '1'
      KAFKA_LOG_CLEANER_BACKOFF_MS: '200'
      KAFKA_LOG_RETENTION_CHECK_INTERVAL_MS: '500'
      KAFKA_LOG_INITIAL_TASK_DELAY_MS: '500'
      KAFKA_LOG_CLEANER_DEDUPE_BUFFER_SIZE: '16777216'
    healthcheck:
      test: ['CMD', '/opt/kafka/bin/kafka-topics.sh', '--bootstrap-server', '127.0.0.1:9092', '--list']
      interval: 10s
      timeout: 20s
      retries: 12

  postgres:
    image: postgres:17-alpine
    ports:
      - '127.0.0.1:5432:5432'
    environment:
      POSTGRES_USER: 'millrace'
      POSTGRES_PASSWORD: 'millrace'
      POSTGRES_DB: 'millrace'
      POSTGRES_INITDB_ARGS: '--auth-host=scram-sha-256 --encoding=UTF8 --locale=C'
    healthcheck:
      # Over TCP, because the image first runs a temporary server on the Unix socket alone.
      test: ['CMD', 'pg_isready', '--host=127.0.0.1', '--username=millrace']
      interval: 2s
      timeout: 5s
      retries: 30

  redis:
    image: redis:7-alpine
    ports:
      - '127.0.0.1:6379:6379'
    healthcheck:
      test: ['CMD', 'redis-cli', '-e', 'ping']
      interval: 2s
      timeout: 5s
      retries: 30
