# A cluster on AWS: an on-demand head, and spot workers while a sweep needs them.
# Deploy aws-setup.yaml once, and fill in the region and YOUR_SECURITY_GROUP: see docs/clouds.md.
# From the top of the checkout, since the paths below start there:
#
#   ray up configs/clusters/aws.yaml
#
# The name must begin with crowdsweep, or the head's role cannot manage the workers.
cluster_name: crowdsweep

max_workers: 10
# Start all the workers that a sweep asks for, without waiting for the first ones.
upscaling_speed: 1000
idle_timeout_minutes: 2

provider:
  type: aws
  region: us-east-1
  # Ray would otherwise only stop the head, and its disk would go on costing money.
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
        # Without a group, Ray makes one that opens SSH to everybody.
        SecurityGroupIds: [YOUR_SECURITY_GROUP]
        ImageId: resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
        BlockDeviceMappings:
          - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 50, VolumeType: gp3, DeleteOnTermination: true}}
        MetadataOptions: {HttpTokens: required}
      # A new account may be allowed only 5 on-demand vCPUs.
      InstanceType: r7a.xlarge  # 4 cores, 32 GiB
      # Without a profile, Ray makes one with all of S3 and EC2.
      IamInstanceProfile: {Name: crowdsweep-head}
  worker:
    # Give this type no max_workers of its own. Beyond that number, Ray would start GPU workers for their cores.
    min_workers: 0
    # Ray looks the cores up.
    resources: {}
    node_config:
      <<: *every_node
      # This needs a quota of 64 spot vCPUs for each worker. With a new account's, try c7a.xlarge.
      InstanceType: c7a.16xlarge  # 64 cores, 128 GiB
      IamInstanceProfile: {Name: crowdsweep-worker}
      InstanceMarketOptions: {MarketType: spot}
  # For runs with --device gpu, uncomment the rest of this section.
  # gpu_worker:
  #   min_workers: 0
  #   max_workers: 2
  #   resources: {}
  #   worker_setup_commands:
  #     - bash ~/crowdsweep/install.sh worker gpu
  #   node_config:
  #     <<: *every_node
  #     # Ubuntu with NVIDIA's driver, which must be of version 580 or later.
  #     ImageId: resolve:ssm:/aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-24.04/latest/ami-id
  #     BlockDeviceMappings:
  #       - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 150, VolumeType: gp3, DeleteOnTermination: true}}
  #     # Not every region has this type. For one H100, take p5.4xlarge.
  #     InstanceType: g6e.2xlarge  # one L40S, 8 vCPUs, 64 GiB
  #     IamInstanceProfile: {Name: crowdsweep-worker}
  #     InstanceMarketOptions: {MarketType: spot}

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
  - bash ~/crowdsweep/install.sh head ~/crowdsweep/source s3 boto3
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
