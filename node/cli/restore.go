package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/backup"
)

// shownNames is how many taken names an error lists.
const shownNames = 5

// restoreFlags are the flags of shoal restore.
type restoreFlags struct {
	in, as                   string
	chosen                   selection
	toDatabase               databaseFlag
	replace, persist, verify bool
}

func restoreCommand() *cobra.Command {
	var o restoreFlags
	cmd := &cobra.Command{
		Use:   "restore --in FILE",
		Short: "Load the graphs of a backup, or verify one",
		Long: "Load the graphs of a backup, or of a payload of DUMP, into a cluster of any layout. A file is verified whole,\n" +
			"and its names are looked up, before anything is changed. Each graph appears only when it is whole.",
		Example: "  shoal restore --in monday.shoal\n" +
			"  shoal restore --in monday.shoal --graph social --as social-monday\n" +
			"  shoal restore --in monday.shoal --verify",
		Args: cobra.NoArgs,
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&o.in, "in", "", "the `FILE` to read, or - for standard input")
	f.BoolVar(&o.verify, "verify", false, "only check the backup and list its graphs, with no server")
	o.chosen.declare(f, "restore")
	f.StringVar(&o.as, "as", "", "give the one graph that is restored this `NAME`")
	f.Var(&o.toDatabase, "to-database", "restore into database `N` (default: the one that each graph was in)")
	f.BoolVar(&o.replace, "replace", false, "replace graphs of the same names, each once the new one is whole")
	f.BoolVar(&o.persist, "persist", false, "drop the graphs' expiry, and so also restore those that have expired")
	for _, name := range []string{"replace", "verify"} {
		f.Lookup(name).Annotations = map[string][]string{commandLineOnly: nil}
	}
	var in *input
	load := clientCommand(cmd, func(cmd *cobra.Command, r *remote, _ []string) error { return o.load(cmd, r, in) }).RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if o.in == "" {
			return errors.New("give --in FILE, or --in - for standard input; see shoal restore --help")
		}
		if o.as == "" && cmd.Flags().Changed("as") { // a script's variable that is not set must not mean the original graph
			return errors.New("--as is empty: give a name, or leave it out to keep the graph's own")
		}
		ctx, closeInput := context.WithCancel(cmd.Context())
		defer closeInput()
		if in, err = openInput(ctx, o.in, cmd.InOrStdin()); err != nil {
			return err
		}
		if o.verify {
			return o.list(cmd, in)
		}
		return load(cmd, args)
	}
	return whenInterrupted(cmd, "interrupted; the graphs that were restored stay, and none is left in part")
}

// list verifies a backup, and prints what it holds.
func (o *restoreFlags) list(cmd *cobra.Command, in *input) error {
	graphs, begun, err := in.verify(cmd.Context(), &o.chosen, newProgress(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	var total tally
	for _, g := range graphs {
		total.add(g)
		expiry := ""
		if hasExpired(g) {
			expiry = ", expired at " + describeTime(g.Expires)
		} else if g.Expires != 0 {
			expiry = ", expires at " + describeTime(g.Expires)
		}
		cmd.Printf("%s: %s%s\n", describeName(nameOf(g)), describeSize(g.Nodes, g.Edges), expiry)
	}
	when := ""
	if begun != 0 {
		when = ", begun at " + describeTime(begun)
	}
	cmd.Printf("Verified %s in %s%s.\n", total, in.name, when)
	return nil
}

func hasExpired(g backup.Graph) bool { return g.Expires != 0 && g.Expires <= time.Now().UnixMilli() }

func describeTime(milliseconds int64) string {
	return time.UnixMilli(milliseconds).UTC().Format(time.RFC3339)
}

// restored returns a graph with the name and the expiry that it is to have.
func (o *restoreFlags) restored(g backup.Graph) backup.Graph {
	if o.as != "" {
		g.Name = o.as
	}
	if o.toDatabase.given {
		g.Database = uint8(o.toDatabase.number)
	}
	if o.persist {
		g.Expires = 0
	}
	return g
}

// claims holds the names that a restore gives out.
type claims map[coordinator.Name]bool

// claim refuses flags that would give two graphs one name.
func (o *restoreFlags) claim(given claims, to backup.Graph) error {
	if o.as != "" && len(given) > 0 {
		return errors.New("--as names one graph, and the backup has more: choose one with --graph and --database")
	}
	if given[nameOf(to)] {
		return fmt.Errorf("two graphs would be restored as %s: choose with --database", describeName(nameOf(to)))
	}
	given[nameOf(to)] = true
	return nil
}

// prepare refuses a file, or a name in it, before anything is changed.
func (o *restoreFlags) prepare(ctx context.Context, conn *databaseConn, in *input, bar *progress) error {
	graphs, _, err := in.verify(ctx, &o.chosen, bar)
	if err != nil {
		return err
	}
	// A load balancer may have dropped the connection that has been idle meanwhile.
	if conn.remote, err = conn.another(ctx); err != nil {
		return err
	}
	var taken []string
	given := claims{}
	for _, g := range graphs {
		to := o.restored(g)
		if err := o.claim(given, to); err != nil {
			return err
		}
		if o.replace || hasExpired(to) {
			continue
		}
		if err := conn.use(nameOf(to).Database); err != nil {
			return err
		}
		if kind, err := conn.do("TYPE", to.Name); err != nil {
			return fmt.Errorf("cannot look up %s: %w", describeName(nameOf(to)), err)
		} else if string(kind) != "none" {
			taken = append(taken, describeName(nameOf(to)))
		}
	}
	if len(taken) == 0 {
		return nil
	}
	if len(taken) > shownNames {
		taken = append(taken[:shownNames:shownNames], fmt.Sprintf("and %d more", len(taken)-shownNames))
	}
	return fmt.Errorf("these graphs exist already: %s; give --replace, or choose with --graph and --as", strings.Join(taken, ", "))
}

func (o *restoreFlags) load(cmd *cobra.Command, r *remote, in *input) error {
	ctx, hangUp := context.WithCancel(cmd.Context())
	defer hangUp()
	began, conn, bar := time.Now(), &databaseConn{remote: r}, newProgress(cmd.ErrOrStderr())
	if in.file != nil {
		if err := o.prepare(ctx, conn, in, bar); err != nil {
			return fmt.Errorf("%w. Nothing was restored", err)
		}
	} else if o.as != "" && o.replace && len(o.chosen.graphs) == 0 {
		return errors.New("a pipe cannot be looked through first, so --as with --replace needs --graph to say which graph is meant")
	}
	l := newLoader(conn, o.replace, cmd.OutOrStdout(), bar)
	var found []backup.Graph
	given := claims{}
	_, err := in.each(func(from *backup.Reader, g backup.Graph) error {
		if !o.chosen.has(nameOf(g)) {
			return ctx.Err()
		}
		found = append(found, g)
		to := o.restored(g)
		if err := o.claim(given, to); err != nil {
			return err
		}
		if hasExpired(to) {
			l.tell(func(w io.Writer) {
				fmt.Fprintf(w, "Skipped %s, which expired at %s; --persist restores it.\n", describeName(nameOf(g)), describeTime(g.Expires))
			})
			return nil
		}
		return l.load(ctx, from, to)
	})
	if failure := l.wait(); err == nil {
		err = failure
	}
	if err == nil {
		err = in.checkFound(&o.chosen, found)
	}
	switch {
	case err == nil:
		cmd.Printf("Restored %s from %s in %.1f s.\n", l.total, in.name, time.Since(began).Seconds())
		return nil
	case l.total.graphs > 0:
		return fmt.Errorf("%w. What was restored before that stays: %s", err, l.total)
	}
	return err
}
