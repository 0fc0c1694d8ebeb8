package csvsource

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func expect(t *testing.T, s Sources, uri, want string) {
	t.Helper()
	var text []byte
	file, err := s.Open(t.Context(), uri)
	if err == nil {
		text, err = io.ReadAll(file)
		file.Close()
	}
	if err != nil {
		text = []byte("error: " + err.Error())
	}
	if !strings.Contains(string(text), want) {
		t.Errorf("%s gives %q, want %q", uri, text, want)
	}
}

func TestFilesComeOnlyFromUnderTheFolder(t *testing.T) {
	top := t.TempDir()
	dir, outside := filepath.Join(top, "import"), filepath.Join(top, "outside.csv")
	s, err := Sources{}, errors.Join(
		os.MkdirAll(filepath.Join(dir, "sub"), 0o700),
		os.WriteFile(filepath.Join(dir, "a.csv"), []byte("inside"), 0o600),
		os.WriteFile(outside, []byte("private"), 0o600),
		os.Symlink("../a.csv", filepath.Join(dir, "sub", "in.csv")),
		os.Symlink("../outside.csv", filepath.Join(dir, "out.csv")),
		os.Symlink(outside, filepath.Join(dir, "absolute.csv")),
		os.Symlink("..", filepath.Join(dir, "up")),
		syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600),
	)
	expect(t, s, "file://a.csv", "has no --import-dir")
	if err == nil {
		s, err = New(dir, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	const refused = "only files under --import-dir"
	for uri, want := range map[string]string{
		"file://a.csv":                 "inside",
		"file:///a.csv":                "inside",
		"file://sub/../a.csv":          "inside",
		"file://sub/in.csv":            "inside",
		"file://../outside.csv":        refused,
		"file://../missing.csv":        refused,
		"file://sub/../../outside.csv": refused,
		"file://out.csv":               refused,
		"file://absolute.csv":          refused,
		"file://up/outside.csv":        refused,
		"file://" + outside:            "error: Error opening CSV URI",
		"file://sub":                   "not a regular file",
		"file://pipe":                  "not a regular file",
		"file://":                      "error: Error opening CSV URI",
		"a.csv":                        "Unsupported URI",
	} {
		expect(t, s, uri, want)
	}
}

func TestOnlyListedHostsAreAsked(t *testing.T) {
	var trespasses atomic.Int32
	count := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { trespasses.Add(1) })
	unlisted, plain := httptest.NewTLSServer(count), httptest.NewServer(count)
	defer unlisted.Close()
	defer plain.Close()

	mux := http.NewServeMux()
	mux.HandleFunc("/a.csv", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "served") })
	mux.HandleFunc("/stall", func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	for path, to := range map[string]string{"/moved": "/a.csv", "/loop": "/loop", "/away": unlisted.URL, "/plain": plain.URL} {
		mux.Handle(path, http.RedirectHandler(to, http.StatusFound))
	}
	listed := httptest.NewTLSServer(mux)
	defer listed.Close()
	host := listed.Listener.Addr().String()

	s, err := New("", []string{host, plain.Listener.Addr().String()})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, s, listed.URL+"/a.csv", "certificate")
	s.transport = listed.Client().Transport
	const refused = "is not in the --import-hosts"
	for uri, want := range map[string]string{
		listed.URL + "/a.csv": "served",
		listed.URL + "/moved": "served",
		listed.URL + "/none":  "the server answered 404",
		listed.URL + "/loop":  "redirects too often",
		listed.URL + "/away":  refused,
		listed.URL + "/plain": "redirects away from https",
		unlisted.URL:          refused,
		plain.URL:             "Unsupported URI",
		"https://" + host + "@" + unlisted.Listener.Addr().String(): refused,
	} {
		expect(t, s, uri, want)
	}
	expect(t, Sources{}, unlisted.URL, refused)
	if n := trespasses.Load(); n != 0 {
		t.Errorf("%d requests went where they must not", n)
	}
	s.patience = 50 * time.Millisecond
	expect(t, s, listed.URL+"/stall", "the server was silent")
}
