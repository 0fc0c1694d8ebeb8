package command

import (
	"bytes"
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/backup"
)

func TestATransferEndsWithoutItsClient(t *testing.T) {
	for _, restoring := range []bool{false, true} {
		for want, hangsUp := range map[string]bool{"the client sent nothing": false, "context canceled": true} {
			ctx, hangUp := context.WithCancel(t.Context())
			server, transfer := new(Server), &transfer{restoring: restoring, patience: time.Hour}
			transfer.start(ctx, server, func(context.Context) (err error) {
				for part := make([]byte, 1000); err == nil; {
					if restoring {
						_, err = transfer.reader.Read(part)
					} else {
						_, err = transfer.writer.Write(part)
					}
				}
				return err
			})
			part := func() (int64, error) {
				if restoring {
					return bytes.NewReader(make([]byte, backup.PartBytes)).WriteTo(transfer.writer)
				}
				return io.CopyN(io.Discard, transfer.reader, backup.PartBytes)
			}
			if !hangsUp {
				transfer.patience = time.Millisecond // from the end of the first part on
			}
			if more, err := transfer.move(part); !more || err != nil {
				t.Fatalf("the first part gives %t, %v", more, err)
			}
			if hangsUp {
				hangUp()
			}
			server.awaitTransfers(t.Context())
			if more, err := transfer.move(part); more || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("a part after the end gives %t, %v, want %q", more, err, want)
			}
			hangUp()
		}
	}
}
