package node

import (
	"context"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/shoal-graph/shoal/coordinator/console"
	"github.com/shoal-graph/shoal/coordinator/httpapi"
	"github.com/shoal-graph/shoal/node/logs"
	"github.com/shoal-graph/shoal/protocol/socket"
)

// httpServer returns the server of the HTTP port. It answers probes before the rest of the process is made.
func (p *process) httpServer() *http.Server {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", p.answerHealth)
	mux.HandleFunc("GET /readyz", p.answerReadiness)
	// Only the probes are answered in clear on a port that has TLS: they carry no secret, and many probers know no TLS.
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if p.requests.begin() {
			defer p.requests.end()
		}
		if p.readiness.stopping.Load() {
			w.Header().Set("Connection", "close") // the next request should go to another process
		}
		switch pages := p.pages.Load(); {
		case socket.GuestOf(r.Context()).InClear():
			w.Header().Set("Connection", "close")
			http.Error(w, "this port needs TLS: use https://", http.StatusBadRequest)
		case pages == nil:
			httpapi.Unavailable(w, "this process is starting")
		default:
			pages.ServeHTTP(w, r)
		}
	})
	return &http.Server{
		Handler:           mux,
		ConnContext:       func(ctx context.Context, conn net.Conn) context.Context { return conn.(*socket.Guest).In(ctx) },
		ReadHeaderTimeout: min(10*time.Second, p.settings.ClientTimeout),
		ReadTimeout:       p.settings.ClientTimeout,
		WriteTimeout:      p.settings.ClientTimeout,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          logs.HTTP(p.logger),
	}
}

// routes returns all that the HTTP port serves besides the probes.
func (p *process) routes() *http.ServeMux {
	profiles := http.NewServeMux()
	profiles.HandleFunc("GET /debug/pprof/", pprof.Index)
	profiles.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	profiles.HandleFunc("GET /debug/pprof/trace", pprof.Trace)

	mux := http.NewServeMux()
	mux.Handle("/", console.Handler())
	mux.Handle("/v1/", p.api)
	mux.Handle("GET /metrics", p.api.Guard("info", p.metricsHandler()))
	mux.Handle("/debug/pprof/", p.api.Guard("shoal", profiles))
	return mux
}
