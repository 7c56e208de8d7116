# A cluster on Google Cloud: an on-demand head, and spot workers while a sweep needs them.
# Run gcp-setup.sh once, and fill in the region, the zone and YOUR_PROJECT (three times): see docs/clouds.md.
# From the top of the checkout, since the paths below start there:
#
#   ray up configs/clusters/gcp.yaml
cluster_name: crowdsweep

# Each node has an external address, and a new project may be allowed only 8.
max_workers: 7
# Start all the workers that a sweep asks for, without waiting for the first ones.
upscaling_speed: 1000
idle_timeout_minutes: 2

provider:
  type: gcp
  project_id: YOUR_PROJECT
  region: us-central1
  availability_zone: us-central1-a
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # The driver and the analysis run here, and no simulators.
    resources: {CPU: 0}
    node_config:
      <<: &every_node
        # The external address is for downloading Python's packages. The network's rules keep others out.
        networkInterfaces:
          - network: global/networks/crowdsweep
            accessConfigs: [{name: External NAT, type: ONE_TO_ONE_NAT}]
        disks:
          - boot: true
            autoDelete: true
            initializeParams:
              diskSizeGb: "50"
              sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
        # Ray logs in with a key in the project's metadata, which OS Login would ignore.
        metadata:
          items: [{key: enable-oslogin, value: "FALSE"}]
      machineType: n2-highmem-4  # 4 cores, 32 GiB
      # Without this, the head runs as Ray's own account, which has every bucket of the project.
      serviceAccounts:
        - email: crowdsweep-head@YOUR_PROJECT.iam.gserviceaccount.com
          scopes: [https://www.googleapis.com/auth/cloud-platform]
  worker:
    # Give this type no max_workers of its own. Beyond that number, Ray would start GPU workers for their cores.
    min_workers: 0
    # Ray does not look the cores up here: change this together with machineType.
    resources: {CPU: 60}
    node_config: &every_worker
      <<: *every_node
      # This needs a quota of 60 CPUs for each worker. With a new project's, try t2d-standard-4.
      machineType: t2d-standard-60
      serviceAccounts:
        - email: crowdsweep-worker@YOUR_PROJECT.iam.gserviceaccount.com
          scopes: [https://www.googleapis.com/auth/cloud-platform]
      scheduling:
        provisioningModel: SPOT
        # By default a preempted machine is only stopped. Ray then forgets it, and its disk goes on costing money.
        instanceTerminationAction: DELETE
        automaticRestart: false
        onHostMaintenance: TERMINATE
  # For runs with --device gpu, uncomment the rest of this section.
  # gpu_worker:
  #   min_workers: 0
  #   max_workers: 2
  #   # Change these together with machineType.
  #   resources: {CPU: 8, GPU: 1}
  #   worker_setup_commands:
  #     - bash ~/crowdsweep/install.sh worker gpu
  #   node_config:
  #     <<: *every_worker
  #     # Not every zone has this type. It comes with its card.
  #     machineType: g2-standard-8  # one L4, 8 vCPUs, 32 GiB
  #     disks:
  #       - boot: true
  #         autoDelete: true
  #         initializeParams:
  #           diskSizeGb: "50"
  #           # This must name the zone of availability_zone. G2 machines take no standard disk.
  #           diskType: zones/us-central1-a/diskTypes/pd-balanced
  #           # Ubuntu with NVIDIA's driver, which must be of version 580 or later.
  #           sourceImage: projects/ubuntu-os-accelerator-images/global/images/family/ubuntu-accelerator-2404-amd64-with-nvidia-580

# `ray up` makes ~/.ray/auth_token here if need be, and copies it to every node.
auth_mode: token

# There: here.
file_mounts:
  # Your sweep files, with any models and data beside them.
  ~/sweeps: configs/sweeps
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
  # After the source come crowdsweep's extra, the autoscaler's library, and any packages that your own models need.
  - bash ~/crowdsweep/install.sh head ~/crowdsweep/source gs google-api-python-client
worker_setup_commands:
  - bash ~/crowdsweep/install.sh worker

head_start_ray_commands:
  - ray stop
  # The second version of Ray's autoscaler starts no worker at all when asked for more than max_workers can give.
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
