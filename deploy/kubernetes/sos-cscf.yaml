# One node of sos-cscf on each machine with the label sos-cscf=true. See docs/deployment.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sos-cscf
data:
  # The addresses of the core and the PSAP are placeholders.
  config.yaml: |
    network:
      domain: ims.mnc001.mcc001.3gppnetwork.org
      plmns: [001-01]
      trusted: [192.0.2.19, 192.0.2.20, 192.0.2.112]
    pcscf:
      core: ['sip:192.0.2.19:4060']
    ecscf:
      defaultPsap: ['sip:psap@192.0.2.112:5060']
    state:
      file: /var/lib/sos-cscf/state.db
    http:
      listen: '0.0.0.0:9060'
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: sos-cscf
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: sos-cscf }
  minReadySeconds: 15
  updateStrategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: sos-cscf }
    spec:
      nodeSelector: { sos-cscf: 'true' }
      # Trust and identity rest on the source address, which a Service may rewrite.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      # Longer than shutdown.drainMs.
      terminationGracePeriodSeconds: 130
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      # A folder of the host is made for root, and fsGroup does not apply to it.
      initContainers:
        - name: own-state
          image: sos-cscf:0.1.0
          command: [chown, '10001:10001', /var/lib/sos-cscf]
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL], add: [CHOWN] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/sos-cscf }
      containers:
        - name: sos-cscf
          image: sos-cscf:0.1.0
          env:
            - { name: SOS_CSCF_SECRET_FILE, value: /run/secrets/sos-cscf/secret }
            - name: SOS_CSCF_PREVIOUS_SECRET
              valueFrom:
                secretKeyRef: { name: sos-cscf, key: previous-secret, optional: true }
            - name: SOS_CSCF_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: sos-cscf, key: redis-password, optional: true }
          ports:
            - { name: sip-udp, containerPort: 5060, protocol: UDP }
            - { name: sip-tcp, containerPort: 5060, protocol: TCP }
            - { name: http, containerPort: 9060, protocol: TCP }
          # Large routing tables take a while to load.
          startupProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            # A process that hangs cannot drain.
            terminationGracePeriodSeconds: 5
          # No CPU limit: throttling would delay calls.
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/sos-cscf, readOnly: true }
            - { name: secret, mountPath: /run/secrets/sos-cscf, readOnly: true }
            - { name: state, mountPath: /var/lib/sos-cscf }
      volumes:
        # On the host, so that the pod of an update finds it.
        - name: state
          hostPath: { path: /var/lib/sos-cscf, type: DirectoryOrCreate }
        - name: config
          configMap: { name: sos-cscf }
        - name: secret
          secret:
            secretName: sos-cscf
            defaultMode: 288 # 0440
            items: [{ key: secret, path: secret }]
---
# Names the nodes, for Prometheus and for peers in the cluster. It carries no traffic.
apiVersion: v1
kind: Service
metadata:
  name: sos-cscf
  labels: { app.kubernetes.io/name: sos-cscf }
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: sos-cscf }
  ports:
    - { name: http, port: 9060, targetPort: http }
