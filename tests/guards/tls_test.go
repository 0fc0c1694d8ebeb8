package guards

import (
	"crypto/tls"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func secureClient(t *testing.T, p *cluster.Process, config *tls.Config) *redis.Client {
	options := *cluster.NewClient(t, p.Addr).Options()
	options.Dialer, options.TLSConfig, options.Password = nil, config, password
	client := redis.NewClient(&options)
	t.Cleanup(func() { client.Close() })
	return client
}

func TestTLSOnBothPorts(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server := cluster.NewIdentity(t, dir, "server")
	p := cluster.Start(t, cluster.Single, "--password", password, "--tls-cert", server.Cert, "--tls-key", server.Key).Processes()[0]
	client, secure, plain := secureClient(t, p, server.Trusting()), &http.Transport{TLSClientConfig: server.Trusting()}, new(http.Transport)

	// A large command and a slow one make the server read ahead and interrupt its reads.
	text := strings.Repeat("a", 3<<20)
	if rows := cluster.MustQuery(t, client, "g", "UNWIND range(1, 1000000) AS i WITH sum(i) AS s CREATE (n {t: '"+text+"'}) RETURN n.t"); rows[0][0] != text {
		t.Error("the text came back changed")
	}
	expect(t, fetch(t, secure, "https://"+p.HTTP+"/v1/graphs", password, ""), `200 OK {"graphs":["g"]}`)
	expect(t, fetch(t, secure, "https://"+p.HTTP+"/v1/graphs", "", ""), "401")

	inClear := dial(t, p.Addr)
	expect(t, inClear.say("AUTH "+password+"\r\nDEL g\r\n")+inClear.rest()+".", "-ERR this port needs TLS.")
	for _, path := range []string{"/", "/v1/graphs", "/metrics", "/debug/pprof/", "/healthz/../v1/graphs/", "/readyz/x"} {
		if got := fetch(t, plain, "http://"+p.HTTP+path, password, ""); !strings.Contains(got, "needs TLS") && !strings.HasPrefix(got, "307") {
			t.Errorf("%s in clear: %.200s", path, got)
		}
	}
	expect(t, fetch(t, plain, "http://"+p.HTTP+"/readyz", "", ""), "200")
	expect(t, fetch(t, secure, "https://"+p.HTTP+"/healthz", "", ""), "200")
	old := server.Trusting()
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	expect(t, fetch(t, &http.Transport{TLSClientConfig: old}, "https://"+p.HTTP+"/healthz", "", ""), "protocol version")

	expect(t, run(p, "status", "--password", password), "needs TLS; set --tls")
	expect(t, run(p, "status", "--password", password, "--tls"), "set --tls-ca")
	expect(t, run(p, "status", "--password", password, "--tls-ca", server.Cert, "--tls-server-name", "other"), "--tls-server-name")
	expect(t, run(p, "status", "--password", password, "--tls-ca", server.Cert, "--graph", "g"), "1 node")
	species := filepath.Join(cluster.Root(t), "docs", "sample", "species.csv")
	expect(t, run(p, "import", "--password", password, "--graph", "sea", "--nodes", species), "--tls-ca")
	expect(t, run(p, "import", "--password", password, "--tls-ca", server.Cert, "--graph", "sea", "--nodes", species), "Imported")

	must(t, os.WriteFile(server.Key, []byte("half written"), 0o600))
	p.Await("warning of the bad key", func() error {
		expect(t, fetch(t, secure, "https://"+p.HTTP+"/healthz", "", ""), "200")
		if !strings.Contains(p.Log(), "last good ones stay") {
			return errors.New("no warning")
		}
		return nil
	})
	renewed := secureClient(t, p, cluster.NewIdentity(t, dir, "server").Trusting())
	p.Await("using the new certificate", func() error { return renewed.Ping(t.Context()).Err() })
	must(t, client.Ping(t.Context()).Err())
}

func TestClientCertificates(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server, friend, forger := cluster.NewIdentity(t, dir, "server"), cluster.NewIdentity(t, dir, "friend"), cluster.NewIdentity(t, t.TempDir(), "friend")
	p := cluster.Start(t, cluster.Single, "--password", password, "--tls-cert", server.Cert, "--tls-key", server.Key, "--tls-client-ca", friend.Cert).Processes()[0]
	for name, config := range map[string]*tls.Config{"no": server.Trusting(), "a forged": server.Trusting(forger.Pair), "the right": server.Trusting(friend.Pair)} {
		overRESP := secureClient(t, p, config).Ping(t.Context()).Err()
		overHTTP := fetch(t, &http.Transport{TLSClientConfig: config}, "https://"+p.HTTP+"/v1/graphs", password, "")
		if admitted := name == "the right"; (overRESP == nil) != admitted || strings.HasPrefix(overHTTP, "200") != admitted {
			t.Errorf("with %s certificate: %v, and %s", name, overRESP, overHTTP)
		}
	}
	showing := []string{"status", "--tls-ca", server.Cert, "--client-cert", friend.Cert, "--client-key", friend.Key}
	expect(t, run(p, showing...), "needs a password")
	expect(t, run(p, append(showing, "--password", password)...), p.Name)
}
