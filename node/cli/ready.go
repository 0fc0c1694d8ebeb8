package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

const probeTimeout = 3 * time.Second

func readyCommand() *cobra.Command {
	var address string
	cmd := &cobra.Command{
		Use:   "ready",
		Short: "Exit with status 0 if a node is ready, for health checks",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := probe(cmd.Context(), address); err != nil {
				return err
			}
			cmd.Println("ready")
			return nil
		},
	}
	cmd.Flags().StringVar(&address, "http", defaultHTTP, "the node's HTTP `ADDR`")
	return cmd
}

func probe(ctx context.Context, address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("--http takes a HOST:PORT, not %q", address)
	}
	// In a container the probe shares SHOAL_HTTP with the node, which listens on every address.
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(host, port)+"/readyz", nil)
	if err != nil {
		return err
	}
	client := http.Client{Timeout: probeTimeout, Transport: &http.Transport{DisableKeepAlives: true}} // and no proxy
	response, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("no HTTP answer from %s: %w; start a node with shoal serve, or set --http", request.Host, errors.Unwrap(err))
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	if response.StatusCode != http.StatusServiceUnavailable {
		return fmt.Errorf("%s is not the HTTP address of a Shoal node: it answers %q", request.Host, response.Status)
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, 1024))
	return errors.New(strings.TrimSpace(string(reason)))
}
