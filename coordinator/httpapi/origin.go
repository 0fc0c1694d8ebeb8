package httpapi

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// consoleMark is the console's value of the header X-Requested-With. A browser lets only a page of
// the same origin set that header, unless the server agrees to it first, which this one never does.
const consoleMark = "shoal-console"

// isForeign reports whether a request comes from a web page of another origin.
//
// A proxy may have rewritten Host, so an Origin that differs from Host is accepted if the browser vouches for the
// page in another way: by Sec-Fetch-Site, which it sends only to https:// and localhost, or by letting it send consoleMark.
func isForeign(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	if site != "" && site != "same-origin" && site != "none" {
		return true
	}
	vouched := site == "same-origin" || r.Header.Get("X-Requested-With") == consoleMark
	forwarded, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
	return slices.ContainsFunc(originHosts(r), func(host string) bool {
		return host == "" || !vouched && !strings.EqualFold(host, r.Host) && !strings.EqualFold(host, forwarded)
	})
}

// originHosts returns the host of each Origin header, with "" for one that has none.
func originHosts(r *http.Request) []string {
	var hosts []string
	for _, text := range r.Header.Values("Origin") {
		host := ""
		if origin, err := url.Parse(text); err == nil {
			host = origin.Host
		}
		hosts = append(hosts, host)
	}
	return hosts
}

// namesOwnableHost reports whether a request came by a DNS name, which a page could have pointed at this server or its proxy.
func namesOwnableHost(r *http.Request) bool {
	return isOwnable(r.Host) || slices.ContainsFunc(originHosts(r), isOwnable)
}

func isOwnable(hostAndPort string) bool {
	host := strings.ToLower((&url.URL{Host: hostAndPort}).Hostname())
	_, err := netip.ParseAddr(host)
	return err != nil && host != "localhost"
}
