package node

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/node/falkordb"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/csvsource"
)

// DefaultPeerPort is the port of a --join address that has none.
const DefaultPeerPort = "16379"

const (
	maxReplicas = 9
	maxIDBlock  = 1 << 20
	minMemory   = 16 << 20
	maxPatience = 10 * time.Minute
)

// Settings are the flags of shoal serve. A zero number means that flag's default.
type Settings struct {
	Data string
	// Volumes are the folders of a container on which a volume may be mounted for the data.
	Volumes []string

	Listen, HTTP, Peer, Advertise string

	Name, Zone string
	Role       membership.Role
	// FallbackZone stands in for an empty Zone.
	FallbackZone string

	Join   []string
	Expect int

	// These three are read when the cluster forms.
	Shards, Replicas int
	IDBlock          uint64

	// ReplaceAfter is how long a node may be dead before its replicas go to others. 0 is for ever.
	ReplaceAfter time.Duration

	Memory, MinFreeDisk, MaxSpool int64
	// MaxDiskStall is how long the disk may be hung before the process exits. 0 is for ever.
	MaxDiskStall time.Duration

	Secrets
	// Each value from Reloads has the node take its Secrets from RereadSecrets.
	Reloads       <-chan os.Signal
	RereadSecrets func() (Secrets, error)
	Insecure      bool

	// These are files. With TLSClientCA, clients must show a certificate.
	TLSCert, TLSKey, TLSClientCA string

	// MaxClients is for each client port.
	MaxClients    int
	ClientTimeout time.Duration
	// Patience is how long after its arrival a request stops waiting on an outage.
	Patience time.Duration
	// StopDelay is how long a node that is to stop goes on taking clients, though unready.
	StopDelay time.Duration

	// ImportDir and ImportHosts are what LOAD CSV may read. check makes sources of them.
	ImportDir   string
	ImportHosts []string
	sources     csvsource.Sources

	// Limits are those that FALKORDB_ARGS gives the cluster.
	Limits falkordb.Limits

	// These are for tests.
	Format           catalog.Format
	NoPlanRules      bool
	Retain           time.Duration
	RaftLogBytes     int64
	HeartbeatTimeout time.Duration

	// Version is the release, for INFO.
	Version string
}

// check refuses settings that cannot work, and puts the --join addresses in one form.
func (s *Settings) check() error {
	s.Zone = cmp.Or(s.Zone, s.FallbackZone)
	switch {
	case s.Role != membership.All && s.Role != membership.Coordinator && s.Role != membership.Storage:
		return fmt.Errorf("--role is all, coordinator or storage, not %q", s.Role)
	case !s.Role.Stores() && len(s.Join) == 0:
		return errors.New("a coordinator holds no data, so it needs --join to find the nodes that do")
	case s.Role.Stores() && s.Data == "":
		return errors.New("--data cannot be empty")
	case s.Expect < 0:
		return errors.New("--expect cannot be negative")
	case s.Shards < 0 || s.Shards > catalog.MaxShards:
		return fmt.Errorf("--shards must be from 1 to %d", catalog.MaxShards)
	case s.Replicas < 1 || s.Replicas > maxReplicas:
		return fmt.Errorf("--replicas must be from 1 to %d", maxReplicas)
	case s.IDBlock < 1 || s.IDBlock > maxIDBlock:
		return fmt.Errorf("--id-block must be from 1 to %d", maxIDBlock)
	case s.Format < 0 || s.Format > catalog.NewestFormat:
		return fmt.Errorf("--format must be from 1 to %d", catalog.NewestFormat)
	case s.Memory != 0 && s.Memory < minMemory:
		return fmt.Errorf("--memory must be at least %dMiB", minMemory>>20)
	case s.ReplaceAfter < 0 || s.MaxDiskStall < 0 || s.StopDelay < 0 || s.Retain < 0 || s.HeartbeatTimeout < 0:
		return errors.New("a duration cannot be negative")
	case s.MaxClients < 0:
		return errors.New("--max-clients cannot be negative")
	case s.Patience < time.Second || s.Patience > maxPatience:
		return fmt.Errorf("--patience must be from 1s to %v", maxPatience)
	case s.ClientTimeout < time.Second:
		return errors.New("--client-timeout must be at least 1s")
	case (s.TLSCert == "") != (s.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case s.TLSClientCA != "" && s.TLSCert == "":
		return errors.New("--tls-client-ca needs --tls-cert and --tls-key")
	case !printable(s.Name) || !printable(s.Zone):
		return errors.New("--name and --zone may have only printable characters, and no spaces")
	}
	if err := s.Secrets.check(); err != nil {
		return err
	}
	if s.Advertise != "" {
		if err := checkReachable("--advertise", s.Advertise); err != nil {
			return err
		}
	}
	seeds := make([]string, len(s.Join))
	for i, seed := range s.Join {
		seeds[i] = withPort(strings.TrimSpace(seed), DefaultPeerPort)
		if err := checkReachable("--join", seeds[i]); err != nil {
			return err
		}
	}
	slices.Sort(seeds)
	s.Join = slices.Compact(seeds)
	var err error
	s.sources, err = csvsource.New(s.ImportDir, s.ImportHosts)
	return err
}

func printable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}

func withPort(address, port string) string {
	if !strings.Contains(address, ":") || net.ParseIP(strings.Trim(address, "[]")) != nil {
		return net.JoinHostPort(strings.Trim(address, "[]"), port)
	}
	return address
}

// checkReachable refuses what another machine could not dial.
func checkReachable(flag, address string) error {
	host, portText, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || port == 0 || host == "" || !printable(host) || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%s takes the HOST:PORT of one node, not %q", flag, address)
	}
	return nil
}

// identify returns the peer address and the name of a node whose peer port is bound to this address.
func (s *Settings) identify(bound *net.TCPAddr) (address, name string, err error) {
	address, port := s.Advertise, strconv.Itoa(bound.Port)
	name = address
	switch {
	case address != "":
	case bound.IP.IsUnspecified():
		ip, err := privateIP()
		if err != nil {
			return "", "", err
		}
		address = net.JoinHostPort(ip.String(), port)
		name = address
		if host, err := os.Hostname(); err == nil {
			name = net.JoinHostPort(host, port)
		}
	default:
		host, _, _ := net.SplitHostPort(s.Peer)
		address = net.JoinHostPort(host, port)
		name = address
	}
	if s.Name != "" {
		name = s.Name
	}
	return address, name, nil
}

// privateIP is the address to advertise when the peer port listens on all of them.
func privateIP() (net.IP, error) {
	addresses, err := net.InterfaceAddrs()
	if err != nil {
		return nil, fmt.Errorf("finding this machine's address: %w; set --advertise", err)
	}
	found := net.IPv4(127, 0, 0, 1)
	for _, address := range addresses {
		network, ok := address.(*net.IPNet)
		switch {
		case !ok || !network.IP.IsGlobalUnicast():
		case network.IP.IsPrivate() && network.IP.To4() != nil:
			return network.IP, nil
		case found.IsLoopback():
			found = network.IP
		}
	}
	return found, nil
}
