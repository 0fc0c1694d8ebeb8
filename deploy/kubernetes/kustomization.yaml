# Five storage nodes and two coordinators. They need a Secret named shoal, with
# the keys password and cluster-secret: docs/deploy.md has the commands.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: shoal
resources:
  - storage.yaml
  - coordinators.yaml
  - network.yaml
images:
  # Build deploy/Dockerfile, push it to your registry, and name it here.
  - name: shoal
    newName: registry.example.com/shoal
    newTag: 0.1.0
