# Three members of one pipeline. They need no Service and no volume: all that they share is in Kafka.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: spend
spec:
  replicas: 3
  strategy:
    # Old members turn new code away, so all of them stop first.
    type: Recreate
  selector:
    matchLabels:
      app: spend
  template:
    metadata:
      labels:
        app: spend
    spec:
      # A graceful stop takes up to 30 s, and then closes its connections.
      terminationGracePeriodSeconds: 50
      automountServiceAccountToken: false
      containers:
        - name: spend
          image: registry.example.com/spend:1.0.0
          args: ['--cluster', '$(KAFKA_BROKERS)', '--checkpoint', 'kafka://$(KAFKA_BROKERS)']
          env:
            - name: KAFKA_BROKERS
              value: kafka-0.kafka:9092,kafka-1.kafka:9092,kafka-2.kafka:9092
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: spend
                  key: database-url
            - name: NODE_OPTIONS
              value: --max-old-space-size=1024
          resources:
            requests:
              cpu: '1'
              memory: 2Gi
            limits:
              memory: 2Gi
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
          volumeMounts:
            # For spilled records, and compiled TypeScript.
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: tmp
          emptyDir: {}
