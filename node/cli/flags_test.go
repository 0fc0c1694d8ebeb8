package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestASecretIsReadAsEditorsSaveIt(t *testing.T) {
	read := func(content string) (string, error) {
		s := secret{name: "password", file: filepath.Join(t.TempDir(), "password")}
		if err := os.WriteFile(s.file, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return s.read()
	}
	for content, want := range map[string]string{
		"ä b":                                    "ä b",
		"ä b\r\n":                                "ä b",
		"ä b\n  \n\n":                            "ä b",
		"\ufeffä b\n":                            "ä b",
		"\xff\xfe\xe4\x00 \x00b\x00\r\x00\n\x00": "ä b",
		"two\nlines\n":                           "two\nlines",
		" \x80random\xff ":                       " \x80random\xff ",
	} {
		if got, err := read(content); got != want || err != nil {
			t.Errorf("%q gives %q, %v", content, got, err)
		}
	}
	for _, content := range []string{"hush \n", "\thush", "\nhush\n"} {
		if _, err := read(content); err == nil || !strings.Contains(err.Error(), "white space") || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q gives %v", content, err)
		}
	}
}
