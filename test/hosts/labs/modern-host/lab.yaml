# A whole Debian 13 host: systemd, cgroup v2, AppArmor and /dev/kvm, which an emulated processor offers too.
# Its tests install this checkout there, and run labs as a user who is not root.
machines:
  host:
    kind: vm
    build: image
    # With two emulated processors, kvm_amd can panic.
    cpus: 1
    memory: 4G
    disk-size: 20G
    append: quiet systemd.show_status=0 systemd.default_timeout_start_sec=0
    boot-timeout: 30m

params:
  # The tags of images in the engine outside, and the folder of a built checkout.
  image_tags: ""
  labrig_dir: ""

states:
  started: { steps: [systemctl start docker], timeout: 1h }

tests:
  host:
    states: { host: started }
    module: run-labs.ts
    timeout: 1h
    variants:
      - apparmor: { params: { scenario: apparmor } }
        docker: { params: { scenario: docker } }
        podman: { params: { scenario: podman } }
        kvm: { params: { scenario: kvm } }
