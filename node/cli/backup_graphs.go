package cli

import (
	"errors"
	"fmt"
	"io"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/backup"
)

// This file has what shoal backup and shoal restore share: choosing graphs, passing them on, and telling of them.

// databaseFlag is a flag that names a database, or none.
type databaseFlag struct {
	number coordinator.Database
	given  bool
}

func (*databaseFlag) Type() string { return "N" }

func (d *databaseFlag) String() string {
	if !d.given {
		return ""
	}
	return strconv.Itoa(int(d.number))
}

func (d *databaseFlag) Set(text string) error {
	n, err := strconv.ParseUint(text, 10, 8)
	if err != nil || n >= coordinator.Databases {
		return fmt.Errorf("a database is a number from 0 to %d", coordinator.Databases-1)
	}
	*d = databaseFlag{coordinator.Database(n), true}
	return nil
}

// selection is the graphs that a command is for. Without flags it is all.
type selection struct {
	graphs   []string
	database databaseFlag
}

func (s *selection) declare(flags *pflag.FlagSet, verb string) {
	flags.StringArrayVar(&s.graphs, "graph", nil, verb+" only this `GRAPH`, of any database; may be repeated")
	flags.Var(&s.database, "database", verb+" only the graphs of database `N`")
}

func (s *selection) databases() (some []coordinator.Database) {
	for database := range coordinator.Database(coordinator.Databases) {
		if !s.database.given || database == s.database.number {
			some = append(some, database)
		}
	}
	return some
}

func (s *selection) has(name coordinator.Name) bool {
	return (len(s.graphs) == 0 || slices.Contains(s.graphs, name.Graph)) && (!s.database.given || name.Database == s.database.number)
}

// databaseConn is a connection that knows which database it has selected.
type databaseConn struct {
	*remote
	database coordinator.Database
}

func (c *databaseConn) use(database coordinator.Database) error {
	if database == c.database {
		return nil
	}
	if _, err := c.do("SELECT", strconv.Itoa(int(database))); err != nil {
		return err
	}
	c.database = database
	return nil
}

// copyPieces passes on what is left of a graph.
func copyPieces(to *backup.Writer, from *backup.Reader, bar *progress) error {
	for {
		piece, err := from.Piece()
		if err == io.EOF { //nolint:errorlint // one that is wrapped is a lost connection
			return nil
		}
		if err == nil {
			err = to.Piece(piece)
		}
		if err != nil {
			return err
		}
		bar.Add(piece.Entities)
	}
}

// whenInterrupted makes a command end with a message of its own after a signal, or the loss of its terminal.
// It goes on if no one reads its report any more, as after "| head".
func whenInterrupted(cmd *cobra.Command, text string) *cobra.Command {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		signal.Ignore(syscall.SIGPIPE)
		if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			cmd.SetContext(ctx)
		}
		err := run(cmd, args)
		if err != nil && cmd.Context().Err() != nil {
			return errors.New(text)
		}
		return err
	}
	return cmd
}

func nameOf(g backup.Graph) coordinator.Name {
	return coordinator.Name{Database: coordinator.Database(g.Database), Graph: g.Name}
}

func describeName(name coordinator.Name) string {
	if name.Database == 0 {
		return strconv.Quote(name.Graph)
	}
	return fmt.Sprintf("%q of database %d", name.Graph, name.Database)
}

func describeSize(nodes, edges uint64) string {
	return counted(nodes, "node") + ", " + counted(edges, "edge")
}

func counted(n uint64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	if strings.HasSuffix(noun, "x") {
		noun += "e"
	}
	return message.NewPrinter(language.English).Sprintf("%d %ss", n, noun)
}

func fileSize(bytes int64) string {
	if bytes < 1<<20 {
		return counted(uint64(bytes), "byte")
	}
	return message.NewPrinter(language.English).Sprintf("%.1f MiB", float64(bytes)/(1<<20))
}

// tally counts graphs and what they hold.
type tally struct{ graphs, nodes, edges uint64 }

func (t *tally) add(g backup.Graph) { *t = tally{t.graphs + 1, t.nodes + g.Nodes, t.edges + g.Edges} }

func (t tally) String() string {
	return fmt.Sprintf("%s (%s)", counted(t.graphs, "graph"), describeSize(t.nodes, t.edges))
}
