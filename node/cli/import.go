package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/shoal-graph/shoal/node/importer"
)

// importFlags are the flags of shoal import.
type importFlags struct {
	target
	graph, falkordb              string
	falkordbPassword             secret
	replace                      bool
	files                        importer.Files
	separator, decimal, encoding string
}

func importCommand() *cobra.Command {
	var o importFlags
	cmd := &cobra.Command{
		Use:   "import",
		Short: "Make a graph from CSV files, or copy a FalkorDB's graphs",
		Long: "Make a new graph from CSV files of nodes and edges, or copy the graphs of a running FalkorDB.\n" +
			"A header may be plain, or in the form of FalkorDB's bulk loader, Neo4j or Neptune.\n" +
			"A graph appears only when it is whole.",
		Example: "  shoal import --graph social --nodes Person=people.csv --edges KNOWS=knows.csv --index Person:name\n" +
			"  shoal import --graph air --nodes nodes.csv --edges edges.csv\n" +
			"  shoal import --from-falkordb 127.0.0.1:6380",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := o.check(); err != nil {
				return err
			}
			err := o.run(cmd)
			if err != nil && cmd.Context().Err() != nil {
				return errors.New("interrupted; an unfinished graph is deleted, or else expires")
			}
			return err
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&o.graph, "graph", "", "the `GRAPH` to make; with --from-falkordb, the only one to copy")
	f.StringArrayVar(&o.files.Nodes, "nodes", nil, "a file of nodes, `[LABEL=]FILE`; without a label, a column gives it, or else the file's name")
	f.StringArrayVar(&o.files.Edges, "edges", nil, "a file of edges, `[TYPE=]FILE`; without a type, a column gives it, or else the file's name")
	f.StringArrayVar(&o.files.Indexes, "index", nil, "create a range index on `LABEL:PROPERTY`")
	f.BoolVar(&o.replace, "replace", false, "replace a graph of the same name, once the new one is whole")
	f.Lookup("replace").Annotations = map[string][]string{commandLineOnly: nil}
	f.StringVar(&o.separator, "separator", "", "the `CHARACTER` between fields, or tab (default: found from each file)")
	f.StringVar(&o.decimal, "decimal", "", "the decimal `MARK`: point or comma (default: found from each file)")
	f.StringVar(&o.encoding, "encoding", "", "the `ENCODING` of files that do not mark theirs, such as windows-1250 (default: UTF-8, else Windows-1252)")
	f.StringArrayVar(&o.files.Nulls, "null", nil, "a `TEXT` that means no value, such as NA")
	f.StringVar(&o.falkordb, "from-falkordb", "", "copy from the FalkorDB at `ADDR`: HOST:PORT, or a redis:// or rediss:// URL")
	o.falkordbPassword.declare(f, "falkordb-password", "FalkorDB's `PASSWORD`")
	o.declare(f)
	return cmd
}

func (o *importFlags) check() (err error) {
	f := &o.files
	if o.separator == "tab" || o.separator == `\t` {
		o.separator = "\t"
	}
	f.Decimal = map[string]byte{"point": '.', ".": '.', "comma": ',', ",": ','}[o.decimal]
	switch {
	case o.falkordb != "" && len(f.Nodes)+len(f.Edges)+len(f.Indexes)+len(f.Nulls)+len(o.separator+o.decimal+o.encoding) > 0:
		return errors.New("--from-falkordb copies whole graphs, and takes none of the flags for files")
	case o.falkordb == "" && (o.graph == "" || len(f.Nodes) == 0):
		return errors.New("give --graph and --nodes, or --from-falkordb; see shoal import --help")
	case len(o.separator) > 1 || strings.ContainsAny(o.separator, "\"\r\n"):
		return fmt.Errorf("--separator is one ASCII character other than a quote, or tab, not %q", o.separator)
	case o.decimal != "" && f.Decimal == 0:
		return fmt.Errorf("--decimal is point or comma, not %q", o.decimal)
	}
	if o.separator != "" {
		f.Separator = o.separator[0]
	}
	if o.encoding != "" {
		if f.Encoding, err = htmlindex.Get(o.encoding); err != nil {
			return fmt.Errorf("--encoding takes a name such as utf-8, windows-1250, macintosh or shift_jis, not %q", o.encoding)
		}
	}
	return nil
}

func (o *importFlags) run(cmd *cobra.Command) error {
	ctx, began := cmd.Context(), time.Now()
	login, err := o.login()
	if err != nil {
		return err
	}
	client, err := importer.Connect(ctx, o.address, login)
	if err != nil {
		return o.explain(err)
	}
	defer client.Close() //nolint:errcheck // every reply has been read
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	im := &importer.Importer{Client: client, Replace: o.replace, Progress: bar}
	report := func(s *importer.Summary) {
		bar.clear()
		printSummary(cmd.OutOrStdout(), s, time.Since(began))
		began = time.Now()
	}
	if o.falkordb == "" {
		summary, err := im.FromFiles(ctx, o.graph, &o.files)
		if err != nil {
			return fmt.Errorf("the import failed:\n%w", err)
		}
		report(summary)
		return nil
	}
	password, err := o.falkordbPassword.read()
	if err != nil {
		return err
	}
	from, err := importer.Connect(ctx, o.falkordb, importer.Login{Password: password})
	if err != nil {
		return fmt.Errorf("cannot use FalkorDB: %w; check --from-falkordb and --falkordb-password", err)
	}
	defer from.Close() //nolint:errcheck // it was only read
	var graphs []string
	if o.graph != "" {
		graphs = []string{o.graph}
	}
	return im.FromFalkorDB(ctx, from, graphs, report)
}

func printSummary(w io.Writer, s *importer.Summary, elapsed time.Duration) {
	parts := []string{counted(uint64(s.Nodes), "node"), counted(uint64(s.Edges), "edge")}
	if s.Indexes > 0 {
		parts = append(parts, counted(uint64(s.Indexes), "index"))
	}
	if s.Constraints > 0 {
		parts = append(parts, counted(uint64(s.Constraints), "constraint"))
	}
	for _, line := range s.Details {
		fmt.Fprintln(w, line)
	}
	fmt.Fprintf(w, "Imported %q in %.1f s: %s.\n", s.Graph, elapsed.Seconds(), strings.Join(parts, ", "))
}

// progress draws a bar if it writes to a terminal.
type progress struct {
	terminal io.Writer
	bar      *progressbar.ProgressBar
}

func newProgress(w io.Writer) *progress {
	if isTerminal(w) {
		return &progress{terminal: w}
	}
	return &progress{}
}

func (p *progress) Begin(stage string, work int64) {
	if p.clear(); p.terminal != nil && work > 0 {
		p.bar = progressbar.NewOptions64(work, progressbar.OptionSetWriter(p.terminal), progressbar.OptionSetDescription(stage),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	}
}

func (p *progress) Add(work int) {
	if p.bar != nil {
		_ = p.bar.Add(work) // it fails past the end, which a file that is read again reaches
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
