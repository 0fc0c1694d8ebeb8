// Package schema checks deploy/kubernetes against Kubernetes' own types. It is
// a module of its own, so that Shoal does not depend on them.
package schema

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

// decode is as strict as the API server: it refuses unknown, repeated and wrongly typed fields, and minds their case.
func decode(document string) (objections []error, err error) {
	data, err := yaml.YAMLToJSONStrict([]byte(document))
	if err != nil {
		return nil, err
	}
	var kind meta.TypeMeta
	if err := json.UnmarshalCaseSensitivePreserveInts(data, &kind); err != nil {
		return nil, err
	}
	return json.UnmarshalStrict(data, map[string]any{
		"v1 Service":                         new(core.Service),
		"apps/v1 StatefulSet":                new(apps.StatefulSet),
		"apps/v1 Deployment":                 new(apps.Deployment),
		"policy/v1 PodDisruptionBudget":      new(policy.PodDisruptionBudget),
		"networking.k8s.io/v1 NetworkPolicy": new(networking.NetworkPolicy),
	}[kind.APIVersion+" "+kind.Kind])
}

func TestTheManifestsDecodeStrictly(t *testing.T) {
	files, _ := filepath.Glob("../../../deploy/kubernetes/*.yaml")
	if len(files) < 2 {
		t.Fatalf("the manifests are %q", files)
	}
	for _, file := range files {
		if filepath.Base(file) == "kustomization.yaml" {
			continue
		}
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for i, document := range strings.Split(string(text), "\n---\n") {
			if objections, err := decode(document); err != nil || len(objections) > 0 {
				t.Errorf("%s, document %d: %v %v", file, i+1, objections, err)
			}
		}
	}
}

func TestMistakesAreFound(t *testing.T) {
	for _, document := range []string{
		"{apiVersion: v1, kind: Service, spec: {clusterIp: None}}",
		"{apiVersion: v1, kind: Service, spec: {ports: [{port: resp}]}}",
		"{apiVersion: v1, kind: Service, spec: {}, spec: {}}",
		"{apiVersion: policy/v1beta1, kind: PodDisruptionBudget}",
	} {
		if objections, err := decode(document); err == nil && len(objections) == 0 {
			t.Errorf("%s passes", document)
		}
	}
}
