# Workers for a Kafka that you already run. docs/deployment.md says what to fill in.
apiVersion: v1
kind: ConfigMap
metadata:
  name: crowdshift
data:
  CROWDSHIFT_BROKER: kafka:9092
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: crowdshift-worker
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: crowdshift }
  template:
    metadata:
      labels: { app.kubernetes.io/name: crowdshift }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Time for a last checkpoint.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        # numba ignores a cache that it cannot write to.
        - name: copy-kernels
          image: &image crowdshift:0.1.0
          command: [cp, -R, /var/cache/crowdshift, /tmp/kernels]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          resources:
            requests: { cpu: 100m, memory: 64Mi }
            limits: { memory: 256Mi }
          volumeMounts: &scratch
            - { name: scratch, mountPath: /tmp }
      containers:
        - name: worker
          image: *image
          args: [worker]
          env:
            - { name: NUMBA_CACHE_DIR, value: /tmp/kernels }
          envFrom:
            - configMapRef: { name: crowdshift }
            # For CROWDSHIFT_SASL_USERNAME and CROWDSHIFT_SASL_PASSWORD, and for CROWDSHIFT_TOKEN.
            # Pods listen on 0.0.0.0, so without a token the page withholds examples and refuses changes.
            - secretRef: { name: crowdshift, optional: true }
          ports:
            - { name: http, containerPort: 8750 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 3Gi }
          securityContext: *confined
          volumeMounts: *scratch
      volumes:
        - { name: scratch, emptyDir: {} }
---
# Its name gives Prometheus the address of every worker, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: crowdshift-worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: crowdshift }
  ports:
    - { name: http, port: 8750, targetPort: http }
