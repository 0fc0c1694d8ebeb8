// Package httpapi answers queries and loads over HTTP, with the coordinator and the users of the RESP commands.
package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/view"
)

// The media types.
const (
	plainJSON = "application/json"
	eigonJSON = "application/eigon+json"
	eigonCBOR = "application/eigon+cbor"
)

// maxTransfers is how many requests may hold a body or a reply at once. More wait for their turn.
const maxTransfers = 256

// statusPath is the one route that a storage node serves.
const statusPath = "/v1/status"

// Config is what an API needs.
type Config struct {
	Coordinator *coordinator.Coordinator
	Users       *acl.Users
	// Permit returns nil if a user may run the RESP command that has these words.
	Permit func(user *acl.User, words ...string) error
	// Admin answers SHOAL, given the words after it.
	Admin func(ctx context.Context, database coordinator.Database, args []string) (string, error)
	// StorageOnly refuses the requests on graphs.
	StorageOnly bool
	// Room is the bytes that large bodies may take together. One may take half. Large replies that wait in memory may take as much again.
	Room int64
	// SpoolDisk takes the large replies that have no Room.
	SpoolDisk *resp.SpoolDisk
	// Patience is how long a client may take to send a body, and again to receive a reply.
	Patience time.Duration
	// OutagePatience is how long after its arrival a request stops waiting on an outage.
	OutagePatience time.Duration
}

// API is the handler of all that is under /v1/.
type API struct {
	config Config
	mux    *http.ServeMux
	turns  chan struct{}
	bodies view.Budget
	// replies is where the large ones wait for their clients.
	replies resp.SpoolSpace

	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
	// stopped ends when the requests that are still running must stop.
	stopped context.Context
	stop    context.CancelFunc
}

// reply is the body of an answer.
type reply struct {
	mediaType string
	body      []byte
}

// New returns an API.
func New(config Config) *API {
	a := &API{config: config, mux: http.NewServeMux(), turns: make(chan struct{}, maxTransfers)}
	a.bodies.Reset(config.Room, nil)
	a.replies.Room = config.Room
	a.replies.Disk = config.SpoolDisk
	a.stopped, a.stop = context.WithCancel(context.Background())
	a.route(http.MethodGet, "/v1/graphs", a.list)
	a.route(http.MethodPost, "/v1/graphs/{graph}/query", a.query)
	a.route(http.MethodPost, "/v1/graphs/{graph}/resources", a.load)
	a.route(http.MethodPost, "/v1/graphs/{graph}/preview", a.preview)
	a.route(http.MethodPost, "/v1/graphs/{graph}/explain", a.plan(coordinator.Explain))
	a.route(http.MethodPost, "/v1/graphs/{graph}/profile", a.plan(coordinator.Profile))
	a.route(http.MethodGet, statusPath, a.status)
	a.mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fail(w, refusal{http.StatusNotFound, "there is no such path"})
	})
	return a
}

func (a *API) route(method, path string, answer func(http.ResponseWriter, *http.Request) (reply, error)) {
	a.mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
		if r.Method != method {
			w.Header().Set("Allow", method)
			fail(w, refusal{http.StatusMethodNotAllowed, "use " + method})
			return
		}
		done, err := answer(w, r)
		// The time to receive the reply starts now.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(a.config.Patience))
		status := http.StatusOK
		if err != nil {
			status, done = failure(err)
		}
		a.send(w, status, done)
	})
}

// ServeHTTP implements http.Handler.
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	clock := patience.New(a.config.OutagePatience)
	// The deadline also covers the body of a refused request, which the server reads to keep the connection.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(a.config.Patience))
	account, err := a.admit(w, r, false)
	if err == nil && a.config.StorageOnly && r.URL.Path != statusPath {
		err = refusal{http.StatusMisdirectedRequest, "this is a storage node: send queries to a coordinator"}
	}
	if err != nil {
		fail(w, err)
		return
	}
	if !a.enter() {
		Unavailable(w, "this process is stopping")
		return
	}
	defer a.running.Done()
	ctx, cancel := context.WithCancel(clock.Attach(withAccount(r.Context(), account)))
	defer cancel()
	defer context.AfterFunc(account.Context(), cancel)()
	defer context.AfterFunc(a.stopped, func() {
		cancel()
		c := http.NewResponseController(w)
		_, _ = c.SetReadDeadline(time.Now()), c.SetWriteDeadline(time.Now())
	})()
	select {
	case a.turns <- struct{}{}:
		defer func() { <-a.turns }()
		r = r.WithContext(ctx)
		if r.ContentLength < 0 || r.ContentLength > smallBody {
			body := &meteredBody{ReadCloser: r.Body}
			body.budget.Reset(a.config.Room, &a.bodies)
			defer body.budget.Reset(0, nil)
			r.Body = body
		}
		a.mux.ServeHTTP(w, r)
	case <-ctx.Done():
		fail(w, ctx.Err())
	}
}

func (a *API) enter() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.closed {
		a.running.Add(1)
	}
	return !a.closed
}

// Shutdown takes no more requests, and waits until those that run are answered. If ctx ends first, it cancels them.
func (a *API) Shutdown(ctx context.Context) {
	a.mu.Lock()
	a.closed = true
	a.mu.Unlock()
	defer context.AfterFunc(ctx, a.stop)()
	a.running.Wait()
}

// send sends a reply that may be large.
func (a *API) send(w http.ResponseWriter, status int, r reply) {
	spool, mediaType, size := resp.Spool{Space: &a.replies}, r.mediaType, len(r.body)
	rest, err := spool.Park(r.body, 0)
	if err != nil {
		fail(w, refusal{http.StatusInternalServerError, "the request was run, but its reply was dropped: " + err.Error()})
		return
	}
	writeHeader(w, status, mediaType, size)
	_ = spool.Drain(rest, 0, func(piece []byte) error { // a client that has gone needs no more
		_, err := w.Write(piece)
		return err
	})
	_ = http.NewResponseController(w).Flush()
}

func writeHeader(w http.ResponseWriter, status int, mediaType string, size int) {
	header := w.Header()
	header.Set("Content-Type", mediaType)
	header.Set("Content-Length", strconv.Itoa(size))
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	w.WriteHeader(status)
}

func asJSON(key string, v any) reply {
	body, _ := json.Marshal(map[string]any{key: v}) // strings and numbers cannot fail
	return reply{plainJSON, body}
}

func (a *API) list(_ http.ResponseWriter, r *http.Request) (reply, error) {
	database, err := a.database(r)
	if err == nil {
		err = a.permit(r, "graph.list")
	}
	if err != nil {
		return reply{}, err
	}
	names, err := a.config.Coordinator.List(r.Context(), database)
	return asJSON("graphs", userOf(r).Visible(names)), err
}

func (a *API) load(w http.ResponseWriter, r *http.Request) (reply, error) {
	text, err := a.readBody(w, r)
	if err != nil {
		return reply{}, err
	}
	integer, err := a.run(r, &coordinator.Request{Graph: r.PathValue("graph"), Query: text, Language: coordinator.Document})
	if err != nil {
		return reply{}, err
	}
	return asJSON("loaded", json.Number(bytes.Trim(integer, ":\r\n"))), nil
}

func (a *API) query(w http.ResponseWriter, r *http.Request) (reply, error) {
	request := &coordinator.Request{Graph: r.PathValue("graph"), Format: result.EigonJSON}
	mediaType, err := negotiate(r.Header.Values("Accept"))
	if err != nil {
		return reply{}, err
	}
	if strings.HasSuffix(mediaType, "cbor") {
		request.Format = result.EigonCBOR
	}
	if err := a.readRequest(w, r, request); err != nil {
		return reply{}, err
	}
	bulk, err := a.run(r, request)
	if err != nil {
		return reply{}, err
	}
	return reply{mediaType, unwrap(bulk)}, nil
}

// unwrap returns what an encoded bulk string holds.
func unwrap(bulk []byte) []byte {
	_, content, _ := bytes.Cut(bulk[:len(bulk)-len("\r\n")], []byte("\r\n"))
	return content
}

// negotiate picks the media type that an Accept header likes best. The most specific range decides each type's weight.
func negotiate(accept []string) (string, error) {
	weights := map[string]float64{}
	for item := range strings.SplitSeq(strings.Join(accept, ","), ",") {
		if name, parameters, err := mime.ParseMediaType(item); err == nil {
			if weights[name], err = strconv.ParseFloat(parameters["q"], 64); err != nil {
				weights[name] = 1
			}
		}
	}
	if len(weights) == 0 {
		return eigonJSON, nil
	}
	best, heaviest, bestIsNamed := "", 0.0, false
	for _, offer := range []string{eigonJSON, eigonCBOR, plainJSON, "application/cbor"} {
		ranges := []string{offer, "application/*", "*/*"}
		i := slices.IndexFunc(ranges, func(name string) bool { _, listed := weights[name]; return listed })
		if i < 0 {
			continue
		}
		if weight := weights[ranges[i]]; weight > heaviest || weight > 0 && weight == heaviest && i == 0 && !bestIsNamed {
			best, heaviest, bestIsNamed = offer, weight, i == 0
		}
	}
	if best == "" {
		return "", refusal{http.StatusNotAcceptable, "accept " + eigonJSON + " or " + eigonCBOR}
	}
	return best, nil
}
