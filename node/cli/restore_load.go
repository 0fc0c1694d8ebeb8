package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/backup"
)

const (
	// A small graph's restore mostly waits for commits, so several run at once, and share them.
	loadConnections = 8
	smallGraphBytes = 64 << 10
)

// loader sends graphs to a node: small ones several at a time, and any other alone.
type loader struct {
	first   *databaseConn
	replace bool
	bar     *progress
	// idle holds the connections that are not in use, of those that were opened.
	idle    chan *databaseConn
	opened  int
	running sync.WaitGroup

	mu     sync.Mutex
	report io.Writer
	total  tally
	err    error
}

func newLoader(conn *databaseConn, replace bool, report io.Writer, bar *progress) *loader {
	l := &loader{first: conn, replace: replace, bar: bar, report: report, idle: make(chan *databaseConn, loadConnections), opened: 1}
	l.idle <- conn
	return l
}

func (l *loader) tell(write func(io.Writer)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	write(l.report)
}

func (l *loader) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// wait returns the first failure, once no graph is under way.
func (l *loader) wait() error {
	l.running.Wait()
	return l.failure()
}

// load restores the graph that from has just named, as g. A small one may still be under way when it returns.
func (l *loader) load(ctx context.Context, from *backup.Reader, g backup.Graph) error {
	var head []backup.Piece
	for size := 0; size < smallGraphBytes; {
		piece, err := from.Piece()
		if errors.Is(err, io.EOF) {
			conn := l.connection(ctx)
			if err := l.failure(); err != nil {
				return err
			}
			l.running.Go(func() { l.send(conn, g, head, nil) })
			return nil
		} else if err != nil {
			return cannotRestore(g, err)
		}
		head, size = append(head, piece), size+piece.Bytes()
	}
	if err := l.wait(); err != nil {
		return err
	}
	// The other connections would be idle for as long as this graph takes, and a load balancer might drop them.
	for l.opened = 1; len(l.idle) > 1; {
		(<-l.idle).conn.Close()
	}
	l.send(<-l.idle, g, head, from)
	return l.failure()
}

// connection returns an idle one, or else opens another. If the node takes no more, those that are open will do.
func (l *loader) connection(ctx context.Context) *databaseConn {
	if len(l.idle) == 0 && l.opened < loadConnections {
		l.opened++
		if r, err := l.first.another(ctx); err == nil {
			return &databaseConn{remote: r}
		}
	}
	return <-l.idle
}

// send restores a graph from its first pieces, and from the rest unless that is nil. It then gives back the connection.
func (l *loader) send(conn *databaseConn, g backup.Graph, head []backup.Piece, rest *backup.Reader) {
	defer func() { l.idle <- conn }()
	began := time.Now()
	err := conn.use(nameOf(g).Database)
	if err == nil {
		err = l.upload(&upload{remote: conn.remote, graph: g, replace: l.replace}, head, rest)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil {
		l.err = cmp.Or(l.err, cannotRestore(g, err))
		return
	}
	l.total.add(g)
	fmt.Fprintf(l.report, "Restored %s in %.1f s: %s.\n", describeName(nameOf(g)), time.Since(began).Seconds(), describeSize(g.Nodes, g.Edges))
}

func (l *loader) upload(u *upload, head []backup.Piece, rest *backup.Reader) error {
	g, to := u.graph, backup.NewWriter(u, 0)
	// The writer keeps its first error, for End.
	_ = to.Graph(g)
	sent := 0
	for _, piece := range head {
		_ = to.Piece(piece)
		sent += piece.Entities
	}
	if rest != nil {
		l.bar.Begin("Restoring "+describeName(nameOf(g)), int64(g.Nodes+g.Edges))
		defer l.bar.clear()
		l.bar.Add(sent)
		if err := copyPieces(to, rest, l.bar); err != nil {
			return err
		}
	}
	if err := to.End(); err != nil {
		return err
	}
	err := u.flush()
	if errors.Is(err, io.EOF) || errors.As(err, new(*net.OpError)) {
		return fmt.Errorf("%w. All of it had been sent, so it may have been restored all the same", err)
	}
	return err
}

func cannotRestore(g backup.Graph, cause error) error {
	if strings.HasPrefix(cause.Error(), "BUSYKEY") {
		cause = errors.New("it exists already; give --replace, or another name with --as")
	}
	return fmt.Errorf("cannot restore %s: %w", describeName(nameOf(g)), cause)
}

// upload writes the backup of one graph to a node.
type upload struct {
	remote  *remote
	graph   backup.Graph
	replace bool
	offset  int
	part    []byte
}

func (u *upload) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		n := min(len(p)-written, backup.PartBytes-len(u.part))
		if u.part, written = append(u.part, p[written:written+n]...), written+n; len(u.part) == backup.PartBytes {
			err = u.flush()
		}
	}
	return written, err
}

// flush sends the part. One that is not full is the last, and makes the graph.
func (u *upload) flush() error {
	words := []string{"SHOAL.RESTORE", u.graph.Name, strconv.Itoa(u.offset), strconv.FormatInt(u.graph.Expires, 10), string(u.part), "ABSTTL"}
	if u.replace {
		words = append(words, "REPLACE")
	}
	u.offset, u.part = u.offset+len(u.part), u.part[:0]
	_, err := u.remote.do(words...)
	return err
}
