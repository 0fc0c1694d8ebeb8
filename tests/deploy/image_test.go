package deploy

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestTheImageIsScratchAndNotRoot(t *testing.T) {
	im := readImage(t, "deploy/Dockerfile")
	if user, _, _ := strings.Cut(im.user, ":"); im.from != "scratch" || user == "" || user == "0" || user == "root" {
		t.Errorf("the image is from %q, and runs as %q", im.from, im.user)
	}
	for _, dir := range append(strings.Split(im.env["SHOAL_VOLUMES"], ","), im.env["SHOAL_DATA"], falkorDBData) {
		if owned := "--chown=" + im.user + " /out/data " + dir + "\n"; !strings.Contains(readFile(t, "deploy/Dockerfile"), owned) {
			t.Errorf("a new volume at %q would not be the user's: no %s", dir, owned)
		}
	}
	file := readCompose(t, nil)
	for name, s := range file.Services {
		if file.dockerfile(name) != "" && (!slices.Equal(s.Healthcheck.Test[1:], im.healthcheck) || len(s.Ports) > 0) {
			t.Errorf("%s has the health check %q and publishes %q", name, s.Healthcheck.Test, s.Ports)
		}
	}
}

func TestTheImageIsBuiltOnceAndNeverPulled(t *testing.T) {
	file := readCompose(t, nil)
	var builders []string
	for name, s := range file.Services {
		if s.Build.Dockerfile != "" {
			builders = append(builders, name)
		}
		registry, _, _ := strings.Cut(s.Image, "/")
		if s.Environment["SHOAL_ROLE"] != "" && (file.dockerfile(name) == "" || s.PullPolicy != "never" || !strings.HasSuffix(registry, ".invalid")) {
			t.Errorf("%s has the image %q, with the pull policy %q", name, s.Image, s.PullPolicy)
		}
	}
	// Compose 1.29 looks for the images in the order of the file.
	if len(builders) != 1 || !strings.Contains(readFile(t, "docker-compose.yml"), "\nservices:\n  "+builders[0]+":\n") {
		t.Errorf("these services build, and only the first should: %q", builders)
	}
}

func TestTheSecretFilesOfTheManualAreIgnored(t *testing.T) {
	for _, list := range []string{".gitignore", ".dockerignore"} {
		patterns := strings.Fields(readFile(t, list))
		for _, name := range []string{"password", "cluster-secret", "secret"} {
			if !slices.ContainsFunc(patterns, func(pattern string) bool { return path.Base(pattern) == name }) {
				t.Errorf("%s lacks %s", list, name)
			}
		}
	}
}

// The compiler is left out, since other tests run it. In its place is a function that makes an empty file.
func TestTheBuildStageMakesWhatTheImageCopies(t *testing.T) {
	out := t.TempDir() + "/out/"
	script := `go() { while [ $# -gt 0 ]; do if [ "$1" = -o ]; then mkdir -p "${2%/*}"; : >"$2"; fi; shift; done; }` + "\n"
	for line := range strings.Lines(strings.ReplaceAll(readFile(t, "deploy/Dockerfile"), "/out/", out)) {
		if command, runs := strings.CutPrefix(line, "RUN "); runs {
			script += "{ " + command + "} || exit 1\n"
		} else if words := strings.Fields(line); len(words) > 2 && words[0] == "COPY" && strings.HasPrefix(words[len(words)-2], out) {
			script += "ls " + words[len(words)-2] + "\n"
		}
	}
	if output, err := cluster.Output(exec.Command("sh", "-ec", script)); err != nil || !strings.Contains(output, out+"shoal") {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestTheBuildContextHasEverySourceAndEmbeddedFile(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "-f", `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{.}}
{{end}}{{range .EmbedFiles}}{{$.Dir}}/{{.}}
{{end}}{{end}}`, ".")
	list.Dir, list.Env = cluster.Root(t), append(os.Environ(), "CGO_ENABLED=0")
	files, err := cluster.Output(list)
	if err != nil || !strings.Contains(files, "main.go") {
		t.Fatal(files, err)
	}
	patterns := strings.Fields(readFile(t, ".dockerignore"))
	for file := range strings.Lines(files) {
		file, _ = filepath.Rel(list.Dir, strings.TrimSpace(file))
		for part := file; part != "."; part = path.Dir(part) {
			for _, pattern := range patterns {
				subject := part
				if rest, anywhere := strings.CutPrefix(pattern, "**/"); anywhere {
					pattern, subject = rest, path.Base(part)
				}
				if ignored, _ := path.Match(strings.TrimPrefix(pattern, "/"), subject); ignored {
					t.Errorf("%s of .dockerignore leaves out %s", pattern, file)
				}
			}
		}
	}
}
