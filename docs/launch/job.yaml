# Runs liner on three sites, on Kubernetes 1.31 or later. The image needs only the static binary:
#   FROM scratch
#   COPY timelock /timelock
#
#   kubectl create secret generic timelock --from-literal secret="$(head -c 24 /dev/urandom | base64)"
#   kubectl apply -f job.yaml
#   kubectl logs -l batch.kubernetes.io/job-name=timelock,batch.kubernetes.io/job-completion-index=0 --tail -1
apiVersion: v1
kind: Service
metadata:
  name: sites
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    batch.kubernetes.io/job-name: timelock
---
# Only site 0 uses it, but all pods have one template.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: timelock-checkpoints
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: timelock
spec:
  completionMode: Indexed
  completions: 3
  parallelism: 3
  # All sites end together. They then start again, and go on from the last checkpoint.
  podFailurePolicy:
    rules:
      # A site that is drained saves the run, which is no failure.
      - {action: Ignore, onExitCodes: {operator: In, values: [130]}}
      # Bad input and a deadlock would only come again.
      - {action: FailJob, onExitCodes: {operator: In, values: [2, 3]}}
  # A site that is lost fails all three pods, so this allows for ten losses.
  backoffLimit: 30
  # The work is done once site 0 has printed the result.
  successPolicy:
    rules:
      - succeededIndexes: "0"
  template:
    spec:
      subdomain: sites
      restartPolicy: Never
      terminationGracePeriodSeconds: 60
      containers:
        - name: site
          image: timelock:latest # put your own here
          command: [/timelock]
          args: [site, liner, --json, --checkpoint, /checkpoints/run, --continue, --join-within, 10m]
          env:
            - {name: TIMELOCK_SITES, value: "3"}
            - {name: TIMELOCK_FIRST, value: "timelock-0.sites:7423"}
            - name: TIMELOCK_SECRET
              valueFrom:
                secretKeyRef: {name: timelock, key: secret}
          resources:
            limits: {cpu: "4", memory: 4Gi}
          volumeMounts:
            - {name: checkpoints, mountPath: /checkpoints}
            - {name: scratch, mountPath: /tmp} # for the records of a study
      volumes:
        - name: checkpoints
          persistentVolumeClaim: {claimName: timelock-checkpoints}
        - name: scratch
          emptyDir: {}
