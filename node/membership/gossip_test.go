package membership

import (
	"bufio"
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/catalog"
)

type testPeer struct {
	*Gossip
	secret string
	fatal  chan error
	// crash stops it without a word to the others.
	crash func()
}

func listen(t *testing.T) (net.Listener, net.PacketConn) {
	for range 100 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		if packets, err := net.ListenPacket("udp", listener.Addr().String()); err == nil {
			return listener, packets
		}
		listener.Close()
	}
	t.Fatal("no port is free for both TCP and UDP")
	return nil, nil
}

type options struct {
	address, secret string
	seeds           []string
}

// start runs a peer. It advertises a DNS name unless it is given an address.
func start(t *testing.T, id rpc.PeerID, m *catalog.Map, o options) *testPeer {
	config := Config{Self: Peer{Address: o.address}, Seeds: o.seeds}
	listener, packets := listen(t)
	server, err := rpc.NewServer(rpc.Config{Self: id, Secret: o.secret})
	if err != nil {
		t.Fatal(err)
	}
	p := &testPeer{secret: o.secret, fatal: make(chan error, 1)}
	config.Self.ID, config.Self.Name, config.Self.Role = id, string(id), All
	if config.Self.Address == "" {
		config.Self.Address = strings.Replace(listener.Addr().String(), "127.0.0.1", "localhost", 1)
	}
	config.Packets, config.Server, config.Logger = packets, server, slog.New(slog.DiscardHandler)
	config.Fatal = func(err error) {
		select {
		case p.fatal <- err:
		default:
		}
	}
	p.Gossip, _ = New(config)
	if m != nil {
		p.Follow(m)
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) })
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	p.crash = sync.OnceFunc(func() {
		p.cancel()
		p.tasks.Wait()
		_ = p.list.Shutdown()
		server.Close()
		p.client.Close()
		serving.Wait()
	})
	t.Cleanup(p.crash)
	return p
}

func joining(p *testPeer) options {
	return options{seeds: []string{p.config.Self.Address}, secret: p.secret}
}

func (p *testPeer) await(t *testing.T, what string, done func() bool) {
	t.Helper()
	timeout := time.After(time.Minute)
	for changed := p.Changed(); !done(); changed = p.Changed() {
		select {
		case <-changed:
		case <-time.After(time.Second):
		case <-timeout:
			t.Fatalf("never %s: %+v", what, p.book.Load().peers)
		}
	}
}

func (p *testPeer) awaitFatal(t *testing.T) error {
	select {
	case err := <-p.fatal:
		return err
	case <-time.After(time.Minute):
		t.Fatal("it was not refused")
		return nil
	}
}

func TestADeadPeerIsNoticedAndItsCallsAreCut(t *testing.T) {
	t.Parallel()
	a := start(t, "a", nil, options{secret: "s"})
	b := start(t, "b", nil, joining(a))
	a.await(t, "met", func() bool { return a.Alive("b") })
	// Its gossip falls silent while its connections stay open, as in a partition.
	b.config.Server.Handle(60, func(ctx context.Context, _ []byte, _ func([]byte) error) ([]byte, error) {
		b.cancel()
		b.tasks.Wait()
		_ = b.list.Shutdown()
		<-ctx.Done()
		return nil, nil
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if _, err := a.client.Call(ctx, "b", 60, nil); err == nil || ctx.Err() != nil || a.Alive("b") {
		t.Errorf("the call gave %v, and alive is %t", err, a.Alive("b"))
	}
}

func TestAPeerComesBackAtAnotherAddressBeforeItIsMissed(t *testing.T) {
	t.Parallel()
	a := start(t, "a", nil, options{})
	b := start(t, "b", nil, joining(a))
	a.await(t, "met", func() bool { return a.Alive("b") })
	b.crash()
	b = start(t, "b", nil, joining(a))
	a.await(t, "moved", func() bool { return a.knows(b.self()) })
}

// Neither has a seed, as after a partition so long that memberlist has forgotten the other side.
func TestMembersOfTheMapAreFoundWithoutSeeds(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a", &catalog.Map{Cluster: "c"}, options{}), start(t, "b", &catalog.Map{Cluster: "c"}, options{})
	a.Follow(&catalog.Map{Cluster: "c", Members: []catalog.Member{{ID: "b", Address: b.self().Address}}})
	b.await(t, "found", func() bool { return b.Alive("a") })
}

func TestStrangersAreRefused(t *testing.T) {
	t.Parallel()
	a := start(t, "a", &catalog.Map{Cluster: "ours", Removed: []rpc.PeerID{"former"}}, options{secret: "s"})
	if err := start(t, "foreign", &catalog.Map{Cluster: "theirs"}, joining(a)).awaitFatal(t); !strings.Contains(err.Error(), `cluster "ours"`) {
		t.Errorf("another cluster: %v", err)
	}
	if err := start(t, "former", &catalog.Map{Cluster: "ours"}, joining(a)).awaitFatal(t); !errors.Is(err, ErrRemoved) {
		t.Errorf("a removed node: %v", err)
	}
	if err := start(t, "guess", nil, options{seeds: joining(a).seeds, secret: "other"}).awaitFatal(t); !strings.Contains(err.Error(), "secret") {
		t.Errorf("another secret: %v", err)
	}
	copied := &catalog.Map{Cluster: "ours", Members: []catalog.Member{{ID: "a", Address: a.self().Address}}}
	if err := start(t, "a", copied, options{secret: "s"}).awaitFatal(t); !strings.Contains(err.Error(), "is a copy of that of a") {
		t.Errorf("a copied data folder: %v", err)
	}
	if peers := a.Peers(); len(peers) != 1 {
		t.Errorf("it let in %+v", peers)
	}
}

func TestANewcomerDoesNotBridgeTwoClusters(t *testing.T) {
	t.Parallel()
	a, b := start(t, "a", &catalog.Map{Cluster: "one"}, options{}), start(t, "b", &catalog.Map{Cluster: "two"}, options{})
	bridge := start(t, "bridge", nil, options{seeds: []string{a.self().Address, b.self().Address}})
	bridge.await(t, "met both", func() bool { return bridge.Alive("a") && bridge.Alive("b") })
	// This swaps all that the two know.
	if _, err := a.list.Join([]string{bridge.config.Packets.LocalAddr().String()}); err != nil {
		t.Fatal(err)
	}
	if a.Alive("b") || !a.Alive("bridge") {
		t.Errorf("a knows %+v", a.Peers())
	}
}

func TestPacketsGoToTheAdvertisedAddressAndNameTheirSender(t *testing.T) {
	t.Parallel()
	unused, proxy := listen(t)
	defer unused.Close()
	defer proxy.Close()
	a := start(t, "a", nil, options{secret: "s"})
	config := joining(a)
	config.address = proxy.LocalAddr().String()
	start(t, "b", nil, config)
	_ = proxy.SetDeadline(time.Now().Add(time.Minute))
	packet := make([]byte, maxPacketBytes)
	n, _, err := proxy.ReadFrom(packet)
	if err != nil {
		t.Fatal(err)
	}
	if sender, err := rpc.PeekCaller(bufio.NewReader(bytes.NewReader(packet[:n]))); sender != "a" || bytes.Contains(packet, []byte("127.0.0.1")) {
		t.Errorf("from %q, %v: %q", sender, err, packet[:n])
	}
	r := wire.NewReader(a.config.Server.OpenPacket(packet[:n]))
	if cluster, form := r.Text(), r.Byte(); cluster != "" || form != sealedForm {
		t.Fatalf("the packet is of cluster %q and form %d", cluster, form)
	}
	if _, err := a.seal(t).Open(nil, nil, r.Rest(), nil); err != nil {
		t.Errorf("the packet is not sealed with the gossip key: %v", err)
	}
}

func (p *testPeer) seal(t *testing.T) cipher.AEAD {
	block, err := aes.NewCipher(p.config.Server.GossipKeys()[0])
	if err != nil {
		t.Fatal(err)
	}
	seal, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		t.Fatal(err)
	}
	return seal
}

// The byte that names a packet's form of encryption is not under the seal.
func TestADamagedPacketIsDropped(t *testing.T) {
	t.Parallel()
	a := start(t, "a", nil, options{secret: "s"})
	// The other form ends in the size of its padding, which here is more than the whole.
	sealed := a.seal(t).Seal([]byte{sealedForm}, nil, bytes.Repeat([]byte{255}, 40), nil)
	for i := range sealed {
		damaged := bytes.Clone(sealed)
		damaged[i] ^= 1
		packet := append(wire.AppendString(a.config.Server.NewPacket(), ""), damaged...)
		if _, err := a.config.Packets.WriteTo(packet, a.config.Packets.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	// A sound packet that comes after those is answered.
	b := start(t, "b", nil, joining(a))
	b.await(t, "answered", func() bool {
		_, err := b.list.Ping("a", a.config.Packets.LocalAddr())
		return err == nil
	})
}

// Anyone may come to listen at the address of a member that is down.
func TestOnlyAPeerThatProvesTheSecretCanSayThatANodeWasRemoved(t *testing.T) {
	t.Parallel()
	a := start(t, "a", &catalog.Map{Cluster: "ours"}, options{secret: "s"})
	listener, packets := listen(t)
	defer packets.Close()
	defer listener.Close()
	const kindRefusal = 2
	refusal := append([]byte{byte(len(ErrRemoved.Error())), 0, 0, 0, kindRefusal, 0, 0, 0, 0, 0}, ErrRemoved.Error()...)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = conn.Write(refusal)
			_, _ = io.Copy(io.Discard, conn)
			conn.Close()
		}
	}()
	_, err := a.greet(t.Context(), netip.MustParseAddrPort(listener.Addr().String()))
	if !errors.Is(err, rpc.ErrRefused) || len(a.fatal) > 0 {
		t.Errorf("the greeting gave %v, and %d fatal errors", err, len(a.fatal))
	}
}
