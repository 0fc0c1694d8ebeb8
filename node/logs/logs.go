// Package logs makes a process's logger: one line for each event, as text or as JSON, at a bounded rate.
package logs

import (
	"fmt"
	"io"
	"log"
	"log/slog"
	"strings"
)

// New returns a logger that writes to w. The level and the format are the values of their flags.
func New(w io.Writer, levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, fmt.Errorf("--log-level is debug, info, warn or error, not %q", levelName)
	}
	var handler slog.Handler
	switch format {
	case "text":
		handler = slog.NewTextHandler(w, &slog.HandlerOptions{Level: level})
	case "json":
		handler = slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: asText})
	default:
		return nil, fmt.Errorf("--log-format is text or json, not %q", format)
	}
	return slog.New(limited{handler, &limiter{allowances: map[string]*allowance{}}}), nil
}

// asText gives durations and addresses the form that they have as text, in place of nanoseconds and objects.
func asText(_ []string, a slog.Attr) slog.Attr {
	if kind := a.Value.Kind(); kind == slog.KindDuration || kind == slog.KindAny {
		if _, prints := a.Value.Any().(fmt.Stringer); prints {
			a.Value = slog.StringValue(a.Value.String())
		}
	}
	return a
}

// HTTP returns the ErrorLog of an http.Server. A handler's panic is an error. The rest
// is about clients, such as failed handshakes, which anyone can cause, and goes to the debug level.
func HTTP(logger *slog.Logger) *log.Logger { return log.New(httpWriter{logger}, "", 0) }

type httpWriter struct{ logger *slog.Logger }

func (w httpWriter) Write(line []byte) (int, error) {
	text := strings.TrimSpace(string(line))
	if strings.HasPrefix(text, "http: panic serving") || strings.HasPrefix(text, "http2: panic serving") {
		cause, stack, _ := strings.Cut(text, "\n")
		w.logger.Error("an HTTP request panicked", "cause", cause, "stack", stack)
	} else {
		w.logger.Debug(text)
	}
	return len(line), nil
}
