package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/shard/dump"
	"github.com/shoal-graph/shoal/shard/view"
)

// verifyMemory bounds what checking one graph may hold: a chunk, and about a bit for each node and edge.
const verifyMemory = 4 << 30

// input is a backup to be read: once if it is a stream, and as often as need be if it is a file.
type input struct {
	name   string
	stream io.Reader
	file   *io.SectionReader
}

// openInput returns an input that lasts until ctx ends.
func openInput(ctx context.Context, path string, stdin io.Reader) (*input, error) {
	in := &input{name: path}
	source := stdin
	if path == "-" {
		if in.name = "standard input"; isTerminal(stdin) {
			return nil, errors.New("a backup is not text: redirect the input, or give --in FILE")
		}
	} else {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
		}
		context.AfterFunc(ctx, func() { _ = file.Close() })
		source = file
	}
	if file, ok := source.(*os.File); ok {
		info, err := file.Stat()
		if start, seekErr := file.Seek(0, io.SeekCurrent); err == nil && seekErr == nil && info.Mode().IsRegular() {
			in.file = io.NewSectionReader(file, start, info.Size()-start)
			return in, nil
		}
	}
	// Nothing wakes a read of standard input, so it is left to a goroutine that a signal need not wait for.
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { reader.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(writer, source)
		writer.CloseWithError(withoutPath(err))
	}()
	in.stream = reader
	return in, nil
}

// refusal is the error of a backup that cannot be used.
func (in *input) refusal(cause error) error { return fmt.Errorf("cannot use %s: %w", in.name, cause) }

// each reads the backup from its start, and gives visit each graph, whose pieces it may read. It returns when the backup was begun.
func (in *input) each(visit func(*backup.Reader, backup.Graph) error) (begun int64, err error) {
	source := in.stream
	if in.file != nil {
		source = io.NewSectionReader(in.file, 0, in.file.Size())
	}
	r, err := backup.NewReader(bufio.NewReaderSize(source, backup.PartBytes), nil)
	if err != nil {
		return 0, in.refusal(err)
	}
	for seen := map[coordinator.Name]bool{}; ; {
		g, err := r.Graph()
		switch {
		case errors.Is(err, io.EOF):
			return r.Begun, nil
		case err != nil:
			return 0, in.refusal(err)
		case seen[nameOf(g)]:
			return 0, in.refusal(fmt.Errorf("%w: it has %s twice", backup.ErrInvalid, describeName(nameOf(g))))
		}
		seen[nameOf(g)] = true
		if err := visit(r, g); err != nil {
			return 0, err
		}
	}
}

// verify goes through all checksums, and through the content of the chosen graphs, which it returns.
func (in *input) verify(ctx context.Context, chosen *selection, bar *progress) (graphs []backup.Graph, begun int64, err error) {
	defer bar.clear()
	begun, err = in.each(func(r *backup.Reader, g backup.Graph) error {
		if !chosen.has(nameOf(g)) {
			return ctx.Err()
		}
		graphs = append(graphs, g)
		bar.Begin("Verifying "+describeName(nameOf(g)), int64(g.Nodes+g.Edges))
		var budget view.Budget
		budget.Reset(verifyMemory, nil)
		err := dump.Read(r, g, &budget, func(_ []byte, entities int) error {
			bar.Add(entities)
			return ctx.Err()
		})
		if err != nil {
			return in.refusal(fmt.Errorf("in %s, %w", describeName(nameOf(g)), err))
		}
		return nil
	})
	if err == nil {
		err = in.checkFound(chosen, graphs)
	}
	return graphs, begun, err
}

// checkFound fails if a graph or a database that was asked for is not among those that were found.
func (in *input) checkFound(chosen *selection, found []backup.Graph) error {
	names := map[string]bool{}
	for _, g := range found {
		names[g.Name] = true
	}
	for _, graph := range chosen.graphs {
		if !names[graph] {
			name := coordinator.Name{Database: chosen.database.number, Graph: graph}
			return fmt.Errorf("%s has no graph %s; shoal restore --verify lists those that it has", in.name, describeName(name))
		}
	}
	if chosen.database.given && len(found) == 0 {
		return fmt.Errorf("%s has no graph of database %d; to restore into a database, give --to-database", in.name, chosen.database.number)
	}
	return nil
}
