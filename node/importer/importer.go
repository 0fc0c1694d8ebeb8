// Package importer makes new graphs from CSV files or from a live FalkorDB. It is a client, and uses only public commands.
//
// A graph is built under a temporary name and renamed when it is whole, so no client ever sees a part of it.
package importer

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
)

// connectTimeout bounds dialling a server and hearing its first answer.
const connectTimeout = 10 * time.Second

// Importer sends graphs to one Shoal node.
type Importer struct {
	Client *redis.Client
	// Replace lets a new graph take the place of one that has its name.
	Replace  bool
	Progress Progress
}

// Progress is told how an import goes.
type Progress interface {
	// Begin starts a stage that has so much work, and Add reports some of it as done.
	Begin(stage string, work int64)
	Add(work int)
}

// Summary says what a graph was made of.
type Summary struct {
	Graph                string
	Nodes, Edges         int64
	Indexes, Constraints int
	// Details are lines for the user: what each file held, and what was assumed.
	Details []string
}

// Login is how to get into a server. What is set overrides a URL.
type Login struct {
	User, Password string
	TLS            *tls.Config
}

// Connect opens a client for HOST:PORT, or for a redis:// or rediss:// URL. It never resends a command.
func Connect(ctx context.Context, address string, login Login) (client *redis.Client, err error) {
	options := &redis.Options{Addr: address}
	if strings.Contains(address, "://") {
		if options, err = redis.ParseURL(address); err != nil {
			return nil, errors.New("a URL has the form redis://USER:PASSWORD@HOST:PORT/DATABASE") // the cause may quote the password
		}
	}
	options.Username, options.Password = cmp.Or(login.User, options.Username), cmp.Or(login.Password, options.Password)
	options.TLSConfig = cmp.Or(login.TLS, options.TLSConfig)
	options.Protocol, options.MaxRetries, options.DialerRetries, options.DisableIdentity = 2, -1, 1, true
	options.ReadTimeout, options.WriteTimeout, options.ContextTimeoutEnabled = -1, -1, true
	logging.Disable()
	client = redis.NewClient(options)
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if err := client.Ping(ctx).Err(); err != nil {
		_ = client.Close()
		if strings.HasPrefix(err.Error(), "redis: can't parse") { // the library has no type for it
			return nil, fmt.Errorf("%s is not a client address: what answers there does not speak RESP", options.Addr)
		}
		return nil, fmt.Errorf("%s: %w", options.Addr, err)
	}
	return client, nil
}

// checkFree refuses a name that is taken, before any work is done.
func (im *Importer) checkFree(ctx context.Context, graph string) error {
	if im.Replace {
		return nil
	}
	n, err := im.Client.Exists(ctx, graph).Result()
	if err == nil && n > 0 {
		return taken(graph)
	}
	return err
}

func taken(graph string) error {
	return fmt.Errorf("there is already a graph named %q; choose another name, or give --replace", graph)
}

// quoteName and quoteText write a name and a string in Cypher.
func quoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

func quoteText(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'"
}
