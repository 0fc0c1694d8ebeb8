package logs

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode"
)

func open(t *testing.T, level, format string) (*slog.Logger, *strings.Builder) {
	t.Helper()
	out := new(strings.Builder)
	logger, err := New(out, level, format)
	if err != nil {
		t.Fatal(err)
	}
	return logger, out
}

func TestTextCannotForgeALine(t *testing.T) {
	const forged = "x\" \n\r\u2028\x1b[2J\xfflevel=ERROR msg=forged\n{\"level\":\"ERROR\"}"
	for _, format := range []string{"text", "json"} {
		logger, out := open(t, "info", format)
		logger.With(forged, forged).Info(forged, "error", errors.New(forged), "bytes", []byte(forged), "any", struct{ S string }{forged})
		line := strings.TrimSuffix(out.String(), "\n")
		if line == "" || strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) || format == "json" && !json.Valid([]byte(line)) {
			t.Errorf("as %s: %q", format, line)
		}
	}
}

func TestJSONShowsDurationsAndAddressesAsText(t *testing.T) {
	logger, out := open(t, "info", "json")
	logger.Info("m", "after", 1500*time.Millisecond, "client", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1}, "n", 3)
	if want := `"level":"INFO","msg":"m","after":"1.5s","client":"127.0.0.1:1","n":3}`; !strings.Contains(out.String(), want) {
		t.Errorf("got %s, want %s", out, want)
	}
}

func TestARepeatedMessageIsLimitedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logger, out := open(t, "debug", "text")
		for i := range 100 {
			logger.With("group", i).Warn("again")
			logger.Debug("detail")
			logger.Info("done")
		}
		logger.Warn("other")
		time.Sleep(window)
		logger.Warn("again")
		logger.Warn("again")
		for text, want := range map[string]int{"msg=again": burst + 2, "msg=detail": 100, "msg=done": 100, "msg=other": 1, "suppressed=": 1, "suppressed=80": 1} {
			if got := strings.Count(out.String(), text); got != want {
				t.Errorf("%d lines have %s, want %d", got, text, want)
			}
		}
	})
}

func TestMessagesThatAllDifferAreLimitedToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logger, out := open(t, "info", "text")
		for round := range 2 {
			for i := range 1000 {
				logger.Warn(fmt.Sprint("error ", round, i))
			}
			time.Sleep(window)
		}
		if got, want := strings.Count(out.String(), "\n"), 2*(maxMessages+burst); got != want {
			t.Errorf("%d lines, want %d", got, want)
		}
	})
}

func TestAPanicInAnHTTPHandlerIsOneLineAtTheErrorLevel(t *testing.T) {
	logger, out := open(t, "error", "json")
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("broken") }))
	server.Config.ErrorLog = HTTP(logger)
	server.Start()
	if response, err := server.Client().Get(server.URL); err == nil {
		response.Body.Close()
	}
	server.Close()
	var line struct{ Cause, Stack string }
	if err := json.Unmarshal([]byte(out.String()), &line); err != nil || !strings.HasSuffix(line.Cause, "broken") || !strings.Contains(line.Stack, "logs_test.go") {
		t.Errorf("%v: %s", err, out)
	}
}
