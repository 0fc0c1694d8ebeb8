package httpapi

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// admit refuses a request that comes from a web page of another origin, or that lacks the password.
// No reply has CORS headers, so a browser would also keep such a page from reading one.
func (a *API) admit(r *http.Request) error {
	if isForeign(r) {
		return refusal{http.StatusForbidden, "requests from web pages of other origins are refused"}
	}
	if a.config.Admits == nil {
		// A page can point its own DNS name at this address, and is then of the same origin. It cannot do that with these.
		host := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
		if _, err := netip.ParseAddr(host); err != nil && host != "localhost" {
			return refusal{http.StatusForbidden, "without a password the API answers only to localhost or an IP address: use one, or set --password"}
		}
	} else if user, password := credentials(r); !a.config.Admits([]byte(user), []byte(password)) {
		return refusal{http.StatusUnauthorized, "the password is missing or wrong: send it as a bearer token, or by basic authentication as the user default"}
	}
	if a.config.StorageOnly {
		return refusal{http.StatusMisdirectedRequest, "this is a storage node: send queries to a coordinator"}
	}
	return nil
}

// Guard lets a request through to next if its user may run a RESP command. It does so on storage nodes too.
func (a *API) Guard(_ string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password := credentials(r); a.config.Admits != nil && !a.config.Admits([]byte(user), []byte(password)) {
			fail(w, refusal{http.StatusUnauthorized, "the password is missing or wrong"})
			return
		}
		next.ServeHTTP(w, r)
	})
}

func isForeign(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return true
	}
	for _, text := range r.Header.Values("Origin") {
		if origin, err := url.Parse(text); err != nil || origin.Host == "" || !strings.EqualFold(origin.Host, r.Host) {
			return true
		}
	}
	return false
}

func credentials(r *http.Request) (user, password string) {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return "default", token
	}
	user, password, _ = r.BasicAuth()
	return user, password
}
