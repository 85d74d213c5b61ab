# Three nodes, for `kubectl apply -k`. First push the image and create the
# secret "hashkeep", as docs/operations/kubernetes.md describes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - services.yaml
  - statefulset.yaml
  - disruption-budget.yaml
images:
  - name: hashkeep
    newName: hashkeep # the image's name in your registry
    newTag: local
