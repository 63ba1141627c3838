package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// installScript installs the command in two ways from a copy of the checkout, which it then removes.
// The modules that timelock needs come from this machine's cache, and git may not use the network.
const installScript = `
mkdir checkout
(cd "$ROOT" && git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T -) | tar -x -C checkout
cd checkout
git init -q -b main && git add -A && git -c user.name=test -c user.email=test@example.test commit -qm test
go run ./release -o ../dist "$PLATFORM"
cd ..
GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$PWD/checkout.insteadOf" GIT_CONFIG_VALUE_0="https://$MODULE" \
	GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)" GOMODCACHE="$PWD/modules" GOFLAGS=-modcacherw \
	GOPRIVATE="$(dirname "$MODULE")" GOSUMDB=off GOBIN="$PWD/installed" CGO_ENABLED=0 go install -trimpath "$MODULE/cmd/timelock@main"
rm -rf checkout modules

(cd dist && sha256sum -c SHA256SUMS && tar -xzf ./*.tar.gz && mv timelock-*/ ../unpacked)
for way in installed unpacked; do
	$way/timelock new $way/demo
	$way/timelock run $way/demo --until 30d --sites 2 | grep 'on 2 sites'
	if grep -r "$PWD" $way/demo; then exit 1; fi
done

# A colleague has only Go.
mv installed/demo colleague && rm -rf installed "$XDG_CACHE_HOME"
cd colleague && go test ./...
`

func TestAnInstalledCommandNeedsNoCheckout(t *testing.T) {
	need(t, "git", "tar", "sha256sum")
	checkout, _ := filepath.Abs(root)
	if _, err := os.Stat(checkout + "/.git"); err != nil || !*installs {
		t.Skip("it needs a checkout, and -installs")
	}
	t.Parallel()
	cache, _ := exec.Command("go", "env", "GOCACHE").Output()
	cmd := exec.CommandContext(t.Context(), "sh", "-ec", installScript)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "ROOT="+checkout, "MODULE="+strings.TrimSuffix(module, "/"), "PLATFORM=linux/"+runtime.GOARCH,
		"TIMELOCK_SOURCE=", "XDG_CACHE_HOME="+cmd.Dir+"/cache", "GOCACHE="+strings.TrimSpace(string(cache)))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestAFolderBuildsForTheRaceDetector(t *testing.T) {
	need(t, "gcc")
	if !*installs {
		t.Skip("it needs -installs")
	}
	r := result(t, "run "+root+"/examples/mm1 --set customers=10", "GOFLAGS=-race", "CGO_ENABLED=")
	if r.Events == 0 {
		t.Errorf("got %+v", r)
	}
}
