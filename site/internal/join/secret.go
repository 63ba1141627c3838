package join

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"sync"
	"sync/atomic"

	"golang.org/x/crypto/argon2"
)

var (
	errStranger = errors.New("the other end has another secret")
	errEarly    = errors.New("the other end is still deriving its key")
	errRelease1 = errors.New("the other end has another protocol version: it is of an earlier release")
)

// keyring derives one key pair for a run from its secret. Each end accepts only a peer that
// signs the handshake with that key, so there are no certificates to manage.
//
// Anybody who connects sees the public key, and could test guesses at the secret against it.
// So the derivation is slow, and salted. Site 0 draws the salt, and the others find it as the
// serial number of its certificate.
type keyring struct {
	secret string
	// drawn means that the secret is random, and so beyond guessing.
	drawn bool

	mu   sync.Mutex
	salt *big.Int
	own  tls.Certificate
	// early is a stand-in certificate that site 0 shows while it derives its key. Its own key is random and admits
	// nobody, but it has the salt, so that the others can derive theirs meanwhile.
	early atomic.Pointer[tls.Certificate]
}

// earlyName marks that stand-in.
const earlyName = "early"

// The cost of Argon2id, which is about a tenth of a second.
const argonPasses, argonKiB = 4, 32 << 10

const saltSize = 16

// drawSalt begins to derive the first site's key.
func (k *keyring) drawSalt() {
	random := make([]byte, saltSize+ed25519.SeedSize)
	rand.Read(random)
	random[0] |= 0x80 // so that the salt has its full length as a number, which learn checks
	salt := new(big.Int).SetBytes(random[:saltSize])
	if !k.drawn {
		k.early.Store(new(certify(random[saltSize:], salt, earlyName)))
	}
	k.mu.Lock()
	go func() {
		defer k.mu.Unlock()
		k.derive(salt)
		k.early.Store(nil)
	}()
}

// learn derives the key for the salt that site 0 has drawn.
func (k *keyring) learn(salt *big.Int) error {
	if salt.BitLen() != 8*saltSize {
		return errRelease1
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.salt == nil || k.salt.Cmp(salt) != 0 {
		k.derive(salt)
	}
	return nil
}

func (k *keyring) derive(salt *big.Int) {
	var seed []byte
	if k.drawn {
		seed, _ = hkdf.Key(sha256.New, []byte(k.secret), salt.Bytes(), "timelock site key 2", ed25519.SeedSize) // the length is sound
	} else {
		seed = argon2.IDKey([]byte(k.secret), salt.Bytes(), argonPasses, argonKiB, 1, ed25519.SeedSize)
	}
	k.own = certify(seed, salt, "")
	k.salt = salt
}

func certify(seed []byte, salt *big.Int, name string) tls.Certificate {
	key := ed25519.NewKeyFromSeed(seed)
	template := &x509.Certificate{SerialNumber: salt, Subject: pkix.Name{CommonName: name}}
	cert, _ := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key) // the template is sound
	return tls.Certificate{Certificate: [][]byte{cert}, PrivateKey: key}
}

func (k *keyring) certificate() (*tls.Certificate, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return new(k.own), nil
}

// config is for either end. With first, it is for dialling site 0.
func (k *keyring) config(first bool) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			if early := k.early.Load(); early != nil {
				return early, nil
			}
			return k.certificate()
		},
		GetClientCertificate:   func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return k.certificate() },
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// The key is pinned below, which is stricter than a chain and a host name.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 {
				return errStranger
			}
			theirs := state.PeerCertificates[0]
			if first {
				if err := k.learn(theirs.SerialNumber); err != nil {
					return err
				}
				if theirs.Subject.CommonName == earlyName {
					return errEarly
				}
			}
			own, _ := k.certificate()
			if !own.PrivateKey.(ed25519.PrivateKey).Public().(ed25519.PublicKey).Equal(theirs.PublicKey) {
				return errStranger
			}
			return nil
		},
		DynamicRecordSizingDisabled: true,
	}
}
