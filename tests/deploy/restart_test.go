package deploy

import (
	"slices"
	"strings"
	"testing"
)

func TestARollingRestartBehindHAProxyFailsNoQueryAndRepeatsNoWrite(t *testing.T) {
	t.Parallel()
	needPrograms(t, "haproxy", "wget")
	const password = "open-sesame"
	s := newStack(t, map[string]string{"SHOAL_PASSWORD": password})
	nodes := slices.DeleteFunc(s.file.defaults(), func(name string) bool { return name == "haproxy" })
	for _, name := range nodes {
		s.file.Services[name].Environment["SHOAL_ID_BLOCK"] = "4"
	}
	s.up()
	f := startTraffic(t, s.published(respPort), s.published(httpPort), password)
	for _, name := range nodes {
		f.awaitRound()
		s.children[name].Stop()
		if log := s.children[name].Log(); strings.Contains(log, "cut off") {
			t.Errorf("%s logged:\n%s", name, log)
		}
		s.start(name)
		s.awaitHealth(name)
	}
	f.awaitRound()
	f.finish()
	if f.reconnects.Load() < 2 {
		t.Error("the plain clients never lost their connections, so nothing was shown")
	}
}
