package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/backup"
)

// maxListings bounds how often a backup looks for the new names of graphs that it has missed.
const maxListings = 8

func backupCommand() *cobra.Command {
	var out string
	var overwrite bool
	var chosen selection
	cmd := &cobra.Command{
		Use:   "backup --out FILE",
		Short: "Save graphs to a file, while they go on serving",
		Long: "Save every graph of every database, each as it is at one moment, with its ids, indexes, constraints and expiry.\n" +
			"Users and GRAPH.CONFIG settings are not saved. The file appears only when it is whole.",
		Example: "  shoal backup --out monday.shoal\n" +
			"  shoal backup --graph social --out - | shoal restore --in - --addr other:6379",
		Args: cobra.NoArgs,
		PreRunE: func(*cobra.Command, []string) error {
			if out == "" {
				return errors.New("give --out FILE, or --out - for standard output; see shoal backup --help")
			}
			return nil
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&out, "out", "", "the `FILE` to write, or - for standard output")
	f.BoolVar(&overwrite, "overwrite", false, "replace the file if it exists, once the new one is whole")
	f.Lookup("overwrite").Annotations = map[string][]string{commandLineOnly: nil}
	chosen.declare(f, "save")
	clientCommand(cmd, func(cmd *cobra.Command, r *remote, _ []string) error {
		file, err := createOutput(out, overwrite, cmd.OutOrStdout())
		if err != nil {
			return err
		}
		defer file.discard()
		s := &saver{databaseConn: databaseConn{remote: r}, report: cmd.OutOrStdout(), bar: newProgress(cmd.ErrOrStderr())}
		if file.streams() {
			s.report = cmd.ErrOrStderr()
		}
		defer s.bar.clear()
		return s.saveTo(file, &chosen)
	})
	return whenInterrupted(cmd, "interrupted; the backup was not made")
}

// saver writes graphs into one backup.
type saver struct {
	databaseConn
	to     *backup.Writer
	report io.Writer
	bar    *progress
	saved  map[coordinator.Name]bool
	total  tally
}

func (s *saver) saveTo(file *output, chosen *selection) (err error) {
	began, buffer := time.Now(), bufio.NewWriterSize(file, backup.PartBytes)
	s.to, s.saved = backup.NewWriter(buffer, began.UnixMilli()), map[coordinator.Name]bool{}
	if len(chosen.graphs) > 0 {
		err = s.saveNamed(chosen)
	} else {
		err = s.saveListed(chosen)
	}
	if err == nil {
		_ = s.to.End() // the buffer keeps its error
		err = buffer.Flush()
	}
	if err == nil {
		err = file.commit()
	}
	if err == nil {
		fmt.Fprintf(s.report, "Backed up %s to %s in %.1f s: %s.\n", s.total, file, time.Since(began).Seconds(), fileSize(file.written))
	}
	return err
}

func (s *saver) saveNamed(chosen *selection) error {
	for _, graph := range slices.Compact(slices.Sorted(slices.Values(chosen.graphs))) {
		before := len(s.saved)
		for _, database := range chosen.databases() {
			if err := s.save(coordinator.Name{Database: database, Graph: graph}); err != nil {
				return err
			}
		}
		if len(s.saved) == before {
			return fmt.Errorf("there is no graph named %q", graph)
		}
	}
	return nil
}

// saveListed saves all the graphs of some databases. One that has gone by its turn may have been renamed, so it lists them again.
func (s *saver) saveListed(chosen *selection) error {
	for _, database := range chosen.databases() {
		for listings, missed := 0, true; missed && listings < maxListings; listings++ {
			if err := s.use(database); err != nil {
				return err
			}
			graphs, err := s.list("GRAPH.LIST")
			if err != nil {
				return fmt.Errorf("cannot list the graphs: %w", err)
			}
			missed = false
			for _, graph := range graphs {
				name := coordinator.Name{Database: database, Graph: graph}
				if err := s.save(name); err != nil {
					return err
				}
				if !s.saved[name] {
					missed = true
					fmt.Fprintf(s.report, "%s was deleted or renamed before its turn.\n", describeName(name))
				}
			}
		}
	}
	return nil
}

// save adds a graph to the backup, unless it is there already or does not exist.
func (s *saver) save(name coordinator.Name) error {
	if s.saved[name] {
		return nil
	}
	began := time.Now()
	g, err := s.fetch(name)
	s.bar.clear()
	switch {
	case errors.Is(err, coordinator.ErrNoGraph):
		return nil
	case err != nil:
		return fmt.Errorf("cannot back up %s: %w", describeName(name), err)
	}
	s.saved[name] = true
	s.total.add(g)
	fmt.Fprintf(s.report, "Saved %s in %.1f s: %s.\n", describeName(name), time.Since(began).Seconds(), describeSize(g.Nodes, g.Edges))
	return nil
}

func (s *saver) fetch(name coordinator.Name) (g backup.Graph, err error) {
	if err := s.use(name.Database); err != nil {
		return g, err
	}
	from, err := backup.NewReader(&download{remote: s.remote, graph: name.Graph}, nil)
	if err != nil {
		return g, err
	}
	if g, err = from.Graph(); err != nil {
		return g, err
	}
	s.bar.Begin("Saving "+describeName(name), int64(g.Nodes+g.Edges))
	if err := s.to.Graph(g); err != nil {
		return g, err
	}
	return g, copyPieces(s.to, from, s.bar)
}

// download reads the backup of one graph from a node.
type download struct {
	remote *remote
	graph  string
	offset int
	part   []byte
	ended  bool
}

func (d *download) Read(p []byte) (n int, err error) {
	if len(d.part) == 0 && !d.ended {
		if d.part, err = d.remote.do("SHOAL.BACKUP", d.graph, strconv.Itoa(d.offset)); err != nil {
			if d.offset == 0 && err.Error() == strings.TrimPrefix(coordinator.ErrNoGraph.Error(), "ERR ") {
				err = coordinator.ErrNoGraph
			}
			return 0, err
		}
		d.offset, d.ended = d.offset+len(d.part), len(d.part) < backup.PartBytes
	}
	if len(d.part) == 0 {
		return 0, io.EOF
	}
	n = copy(p, d.part)
	d.part = d.part[n:]
	return n, nil
}
