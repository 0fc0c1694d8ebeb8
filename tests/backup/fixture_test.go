package backup

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/pem"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// testdata has a data folder and a backup of each format that was ever released, as base64. Every later
// release must open them. If one of these tests fails, the release is wrong: a fixture is never made again.

var makeFixtures = flag.Bool("make-fixtures", false, "write the fixtures of the present format, unless they exist")

const (
	fixtureUser, fixturePassword = "reader", "not a secret"
	fixtureResultSize            = 12345
)

func fixturePath(format int, kind string) string {
	return filepath.Join("testdata", fmt.Sprintf("format-%d-%s.txt", format, kind))
}

func readFixture(t *testing.T, format int, kind string) []byte {
	t.Helper()
	block, _ := pem.Decode(readFile(t, fixturePath(format, kind)))
	if block == nil {
		t.Fatalf("%s has no base64 block", fixturePath(format, kind))
	}
	return block.Bytes
}

func writeFixture(t *testing.T, kind, about string, data []byte) {
	file, err := os.OpenFile(fixturePath(backup.Format, kind), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	must(t, err)
	_, err = fmt.Fprintf(file, "%s\nTestMakeFixtures made it from the sample. Every later release must open it: never change it.\n\n", about)
	must(t, errors.Join(err, pem.Encode(file, &pem.Block{Type: "SHOAL FIXTURE", Bytes: data}), file.Close()))
}

// TestMakeFixtures is run once for each new format: go test ./tests/backup -run TestMakeFixtures -make-fixtures
func TestMakeFixtures(t *testing.T) {
	for _, kind := range []string{"folder", "backup"} {
		switch _, err := os.Stat(fixturePath(backup.Format, kind)); {
		case err == nil && *makeFixtures:
			t.Fatalf("%s exists, and is never made again", fixturePath(backup.Format, kind))
		case err != nil && !*makeFixtures:
			t.Fatalf("the present format has no fixture: %v; run this test with -make-fixtures", err)
		}
	}
	if !*makeFixtures {
		return
	}
	// After a clean stop and then a crash, the folder has tables as well as logs that are still to be replayed.
	p := cluster.Start(t, cluster.Single, "--shards=3", "--id-block=2").Processes()[0]
	beginSample(t, p)
	p.Stop()
	p.Restart()
	endSample(t, p)
	do(t, p.Client(), "GRAPH.CONFIG", "SET", "RESULTSET_SIZE", fixtureResultSize)
	do(t, p.Client(), "ACL", "SETUSER", fixtureUser, "on", ">"+fixturePassword, "%R~sea", "+@read", "+@connection")
	if expectSample(t, p); t.Failed() {
		return
	}
	file := readFile(t, backUp(t, p))
	p.Kill()

	var folder bytes.Buffer
	packed, _ := gzip.NewWriterLevel(&folder, gzip.BestCompression)
	must(t, errors.Join(archive(tar.NewWriter(packed), p.Dir), packed.Close()))
	writeFixture(t, "folder", "The data folder of one node with three shards, after kill -9, as a tar file in gzip.", folder.Bytes())
	writeFixture(t, "backup", "A file of shoal backup.", file)
}

// archive writes a folder's files with no owners or times.
func archive(w *tar.Writer, dir string) error {
	err := filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		if err == nil {
			err = w.WriteHeader(&tar.Header{Name: filepath.ToSlash(path[len(dir)+1:]), Size: int64(len(data)), Mode: 0o600})
		}
		if err == nil {
			_, err = w.Write(data)
		}
		return err
	})
	return errors.Join(err, w.Close())
}

func unpack(t *testing.T, packed []byte, dir string) {
	plain, err := gzip.NewReader(bytes.NewReader(packed))
	must(t, err)
	for r := tar.NewReader(plain); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		must(t, err)
		data, err := io.ReadAll(r)
		path := filepath.Join(dir, header.Name)
		must(t, errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, data, 0o600)))
	}
}

func TestTheFixturesOfEveryFormatOpen(t *testing.T) {
	for format := 1; format <= backup.Format; format++ {
		t.Run(fmt.Sprint("data folder of format ", format), func(t *testing.T) {
			c := cluster.Plan(t, cluster.Single)
			p := c.Processes()[0]
			unpack(t, readFixture(t, format, "folder"), p.Dir)
			c.Start()
			expectSample(t, p)
			expect(t, p.Client(), fmt.Sprint([]any{"RESULTSET_SIZE", fixtureResultSize}), "GRAPH.CONFIG", "GET", "RESULTSET_SIZE")
			user := redis.NewClient(&redis.Options{Addr: p.Addr, Username: fixtureUser, Password: fixturePassword, ReadTimeout: cluster.Patience})
			defer user.Close()
			expect(t, user, "graphdata", "TYPE", "sea")
			if err := user.Do(t.Context(), "GRAPH.RO_QUERY", "staff", "RETURN 1").Err(); !redis.HasErrorPrefix(err, "NOPERM") {
				t.Errorf("the user's query of another graph gives %v", err)
			}
			writeOnSample(t, p)
			p.Restart()
			expectRows(t, p.Client(), "sea", "MATCH (n:Fish {k: 3}) RETURN id(n)", "[11]")
		})
		t.Run(fmt.Sprint("backup of format ", format), func(t *testing.T) {
			p := cluster.Start(t, cluster.Single).Processes()[0]
			succeed(t, p, nil, "restore", "--in", saveFile(t, readFixture(t, format, "backup")))
			expectSample(t, p)
			writeOnSample(t, p)
		})
	}
}
