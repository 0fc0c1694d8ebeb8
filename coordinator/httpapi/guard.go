package httpapi

import (
	"context"
	"errors"
	"net"
	"net/http"
	"strings"

	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/socket"
)

// This file decides who a request comes from. origin.go tells which web pages may ask, and rights.go decides what that user may do.

var errHostName = refusal{http.StatusForbidden, "without a password this port answers only to localhost or an IP address: use one, or set --password"}

// admit returns the account of a request. It refuses one from a web page of another origin.
// No reply has CORS headers, so a browser would also keep such a page from reading one.
//
// A page can point its own DNS name at this address, and is then of the same origin.
// So unless anyHost is set, a user who has no password must come by a host that no page can own.
func (a *API) admit(w http.ResponseWriter, r *http.Request, anyHost bool) (*acl.Account, error) {
	if isForeign(r) {
		return nil, refusal{http.StatusForbidden, "requests from web pages of other origins are refused"}
	}
	account, err := a.logIn(r)
	switch {
	case errors.Is(err, acl.ErrLoading):
		return nil, refusal{http.StatusServiceUnavailable, strings.TrimPrefix(err.Error(), "LOADING ")}
	case account == nil:
		w.Header().Set("WWW-Authenticate", challenge(r))
		return nil, refusal{http.StatusUnauthorized, "the login is missing or wrong: use basic authentication, or send the password of the user default as a bearer token"}
	case !anyHost && !account.User().HasPassword() && namesOwnableHost(r):
		return nil, errHostName
	}
	if guest := socket.GuestOf(r.Context()); guest != nil && !guest.Trust() {
		w.Header().Set("Connection", "close")
		return nil, refusal{http.StatusServiceUnavailable, "max number of clients reached"}
	}
	return account, nil
}

// logIn returns no account for a request whose login is missing or wrong.
func (a *API) logIn(r *http.Request) (*acl.Account, error) {
	authorization := r.Header.Get("Authorization")
	if authorization == "" {
		return a.config.Users.Anonymous(), nil
	}
	name, password, _ := r.BasicAuth()
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		name, password = acl.Default, token
	} else if name == "" {
		return nil, acl.ErrWrongPass
	}
	return a.config.Users.LogIn(r.Context(), name, []byte(password), r.RemoteAddr)
}

// challenge does not offer basic authentication to a page's script, since the browser would open a login box of its own.
func challenge(r *http.Request) string {
	if r.Header.Get("X-Requested-With") != "" || r.Header.Get("Sec-Fetch-Dest") == "empty" {
		return `Bearer realm="Shoal"`
	}
	return `Basic realm="Shoal", charset="UTF-8"`
}

// Guard lets a request through to next if its user may run a RESP command. It does so on storage nodes too.
// Next must serve no graph's data: on a port that was opened to the network with no password, a scraper may use any host name.
func (a *API) Guard(command string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		account, err := a.admit(w, r, local != nil && !local.IP.IsLoopback())
		if err == nil {
			r = r.WithContext(withAccount(r.Context(), account))
			err = a.permit(r, command)
		}
		if err != nil {
			fail(w, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

type accountKey struct{}

func withAccount(ctx context.Context, account *acl.Account) context.Context {
	return context.WithValue(ctx, accountKey{}, account)
}

// userOf returns the rights that an admitted request's user has now.
func userOf(r *http.Request) *acl.User { return r.Context().Value(accountKey{}).(*acl.Account).User() }
