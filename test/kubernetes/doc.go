// Package kubernetes tests deploy/kubernetes without a Kubernetes: it decodes
// the manifests strictly, and runs their pods as Docker containers. It is a
// module of its own, so that k8s.io/api is no dependency of the product.
package kubernetes
