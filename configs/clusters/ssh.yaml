# A cluster of your own Linux machines, over SSH. Fill in `provider` and `auth`, and see docs/cluster.md.
# From the top of the checkout, since the paths below start there:
#
#   ray up configs/clusters/ssh.yaml
#
# Every machine needs rsync, and the head also tmux. None needs root.
cluster_name: crowdsweep

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: your_name
  # Ray copies this key to the head, which logs in to the workers with it. Make one for the purpose, with no passphrase.
  ssh_private_key: ~/.ssh/crowdsweep

# `ray up` makes ~/.ray/auth_token here if need be, and copies it to every node.
auth_mode: token

# There: here.
file_mounts:
  # Your sweep files, with any models and data beside them.
  ~/sweeps: configs/sweeps
  # For a store in a bucket, unless each machine has credentials of its own:
  # ~/.aws: ~/.aws-crowdsweep
  ~/crowdsweep/install.sh: configs/clusters/install.sh
  # Not the checkout as a whole: Ray would read all of it, .venv and stores included, whatever rsync_exclude says.
  ~/crowdsweep/source/analysis: analysis
  ~/crowdsweep/source/configs: configs
  ~/crowdsweep/source/ensemble: ensemble
  ~/crowdsweep/source/models: models
  ~/crowdsweep/source/package: package
  ~/crowdsweep/source/README.md: README.md
  ~/crowdsweep/source/constraints.txt: constraints.txt
  ~/crowdsweep/source/pyproject.toml: pyproject.toml
rsync_exclude: [__pycache__, "*.zarr"]
rsync_filter: []
# What the head has installed, for the workers to repeat.
cluster_synced_files: [~/crowdsweep/frozen]

# Every list is written out, since Ray fills in its own for one that is missing.
initialization_commands: []
setup_commands: []
head_setup_commands:
  # After the source come crowdsweep's extras, and then any packages that your own models need.
  # If any machine has an NVIDIA GPU, add the extra gpu: s3,gs,gpu.
  - bash ~/crowdsweep/install.sh head ~/crowdsweep/source s3,gs
worker_setup_commands:
  - bash ~/crowdsweep/install.sh worker

head_start_ray_commands:
  - ray stop
  # The second version of Ray's autoscaler never starts a worker of the `local` provider.
  # A head reports once even when statistics are off, unless it has nowhere to report to.
  # Without RAY_worker_niceness=0, simulators starve beside any other job.
  - >-
    ulimit -n hard;
    RAY_enable_autoscaler_v2=0 RAY_USAGE_STATS_REPORT_URL=disabled RAY_worker_niceness=0
    ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n hard; RAY_worker_niceness=0 ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
