package join

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/site/internal/mesh"
)

const secret = "a secret of some length"

type joining struct {
	*mesh.Mesh
	err error
}

// lead has a first site of so many listen on loopback.
func lead(t *testing.T, sites int) (address string, joined chan joining) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	joined = make(chan joining, 1)
	go func() {
		m, err := New(Greeting{Sites: sites}, secret, false, time.Second).Lead(t.Context(), listener, []byte("come"))
		joined <- joining{m, err}
	}()
	return listener.Addr().String(), joined
}

func TestStrangersChangeNothing(t *testing.T) {
	address, led := lead(t, 2)
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	dial() // and say nothing
	garbage := make([]byte, 5000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(garbage)
	_, _ = dial().Write(garbage)

	// This one does not care whom it talks to, and has a good greeting.
	other := &keyring{secret: "another secret altogether"}
	other.drawSalt()
	config := other.config(false)
	config.VerifyConnection = nil
	bold := tls.Client(dial(), config)
	_ = writeJSON(bold, Greeting{Protocol: protocol, Rank: 1, Sites: 2})
	if heard, err := io.ReadAll(bold); len(heard) > 0 || err == nil {
		t.Errorf("a stranger heard %q, %v", heard, err)
	}
	// These have the secret, but send no greeting.
	config = (&keyring{secret: secret}).config(true)
	for _, frame := range [][]byte{{0xff, 0xff, 0xff, 0xff}, {9, 0, 0, 0, '{'}, appendFrame(nil, []byte("[[[["))} {
		conn := tls.Client(dial(), config)
		_, _ = conn.Write(frame)
		conn.Close()
	}

	second, invitation, err := New(Greeting{Rank: 1, Sites: 2}, secret, false, 0).Follow(t.Context(), address, "")
	first := <-led
	if err != nil || first.err != nil || string(invitation) != "come" {
		t.Fatalf("got %q, %v, %v", invitation, err, first.err)
	}
	go second.Close(nil)
	first.Close(nil)
}

func TestASiteThatCannotReachAnotherSaysWhich(t *testing.T) {
	address, led := lead(t, 3)
	nobody, _ := net.Listen("tcp", "127.0.0.1:0")
	nobody.Close()
	// Site 1 is alive, and gives an address at which nobody listens, as if behind a firewall.
	middle := make(chan *mesh.Mesh)
	go func() {
		m := New(Greeting{Rank: 1, Sites: 3, Address: nobody.Addr().String()}, secret, false, 0)
		conn, _ := m.dial(t.Context(), 0, address)
		w, _, _ := m.awaitWelcome(t.Context(), conn, address)
		links := mesh.New(1, w.Shares, w.LostAfter, func(error) {})
		links.Add(0, conn)
		middle <- links
	}()
	ctx, cancel := Within(t.Context(), 3*time.Second)
	defer cancel()
	_, _, err := New(Greeting{Rank: 2, Sites: 3}, secret, false, 0).Follow(ctx, address, "")
	if !strings.Contains(fmt.Sprint(err), "with rank 1 still missing at "+nobody.Addr().String()) {
		t.Errorf("got %v", err)
	}
	first := <-led
	_, heard := first.Lane(2, link.Results).Read(make([]byte, 1))
	if !strings.Contains(fmt.Sprint(heard), "with rank 1 still missing") {
		t.Errorf("site 0 heard %v", heard)
	}
	go (<-middle).Close(nil)
	first.Close(nil)
}

func TestAGreetingSaysWhatDiffers(t *testing.T) {
	ours := Greeting{Protocol: protocol, Binary: "aa"}
	for want, theirs := range map[string]Greeting{
		"protocol version": {Protocol: protocol + 1},
		"binary":           {Protocol: protocol, Binary: "bb"},
	} {
		if err := ours.checkAgainst(&theirs); err == nil || !strings.Contains(err.Error(), "another "+want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAnAddressWithNoHostIsOnTheFirstSitesMachine(t *testing.T) {
	if got := withHost(":7", &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 9}); got != "192.0.2.1:7" {
		t.Error(got)
	}
}

func TestTheUsersSecretIsMadeOnceAndKeptPrivate(t *testing.T) {
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	made, _ := UserSecret()
	if again, err := UserSecret(); err != nil || again != made {
		t.Errorf("got %q and %q, %v", made, again, err)
	}
	if os.Chmod(filepath.Join(os.Getenv("XDG_CONFIG_HOME"), "timelock", "secret"), 0o644) == nil {
		if _, err := UserSecret(); !strings.Contains(fmt.Sprint(err), "not for this user's eyes only") {
			t.Errorf("a secret that all can read: %v", err)
		}
	}
}

func TestTheFolderOfTheUsersSecretMustBeTheirOwn(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it sets where Linux keeps a configuration")
	}
	t.Setenv("XDG_CONFIG_HOME", "")
	t.Setenv("HOME", "")
	for name, prepare := range map[string]func(dir string) error{
		"open to all": func(dir string) error { return errors.Join(os.Mkdir(dir, 0o700), os.Chmod(dir, 0o777)) },
		"a link":      func(dir string) error { return os.Symlink(t.TempDir(), dir) },
		"another's":   func(dir string) error { return errors.Join(os.Mkdir(dir, 0o700), os.Chown(dir, os.Getuid()+1, -1)) },
	} {
		t.Setenv("TMPDIR", t.TempDir())
		if prepare(filepath.Join(os.TempDir(), fmt.Sprint("timelock-", os.Getuid()))) != nil {
			continue // only root can give a folder away
		}
		_, err := UserSecret()
		if !strings.Contains(fmt.Sprint(err), "not a folder that only this user can write to") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAKeyIsSaltedAndSlowToGuess(t *testing.T) {
	a := &keyring{secret: secret}
	b := &keyring{secret: secret}
	a.drawSalt()
	b.drawSalt()
	key := func(k *keyring) []byte {
		own, _ := k.certificate()
		return own.PrivateKey.(ed25519.PrivateKey).Seed()
	}
	if bytes.Equal(key(a), key(b)) {
		t.Error("two runs with one secret have one key")
	}
	if want := argon2.IDKey([]byte(secret), a.salt.Bytes(), 4, 32<<10, 1, 32); !bytes.Equal(key(a), want) {
		t.Error("the key is not that of Argon2id, with 4 passes over 32 MiB")
	}
}

func FuzzReadFrame(f *testing.F) {
	f.Add(appendFrame(nil, []byte("a frame")))
	f.Add([]byte{0xff, 0xff, 0xff, 0x7f, 1})
	f.Add([]byte{3, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := readFrame(bytes.NewReader(data))
		if err == nil && !bytes.HasPrefix(data, appendFrame(nil, frame)) {
			t.Errorf("read %q from %q", frame, data)
		}
	})
}
