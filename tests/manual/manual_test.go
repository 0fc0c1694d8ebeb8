// Package manual holds the README and docs/ to the repository.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

var (
	fenced      = regexp.MustCompile("(?s)```.*?```")
	code        = regexp.MustCompile("`[^`\n]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\w -]`)
)

// pages returns the text of each page outside its examples, by path.
func pages(t *testing.T) map[string]string {
	t.Helper()
	root := cluster.Root(t)
	paths, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	all := map[string]string{}
	for _, path := range append(paths, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all[path] = fenced.ReplaceAllString(string(text), "")
	}
	return all
}

func hasAnchor(page, anchor string) bool {
	for _, h := range heading.FindAllStringSubmatch(page, -1) {
		if strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	all := pages(t)
	for path, page := range all {
		for _, found := range link.FindAllStringSubmatch(code.ReplaceAllString(page, ""), -1) {
			if strings.Contains(found[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(found[1], "#")
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !hasAnchor(all[target], anchor) {
				t.Errorf("%s: the link to %s leads nowhere", filepath.Base(path), found[1])
			}
		}
	}
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	all, readme := pages(t), filepath.Join(cluster.Root(t), "README.md")
	for path := range all {
		if name := filepath.Base(path); path != readme && !strings.Contains(all[readme], "(docs/"+name+") |") {
			t.Errorf("%s is not listed", name)
		}
	}
}
