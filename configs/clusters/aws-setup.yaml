# A CloudFormation template of what aws.yaml needs: a security group, and a role each for the head and the workers.
# Deploy it once, as docs/clouds.md shows.
AWSTemplateFormatVersion: "2010-09-09"
Description: Network rules and roles for crowdsweep clusters

Parameters:
  Bucket:
    Description: The name of the existing bucket that holds the stores, without s3://
    Type: String
    AllowedPattern: "[a-z0-9.-]+"
  SshFrom:
    Description: The addresses that may log in, such as 203.0.113.7/32, and at most a /16
    Type: String
    AllowedPattern: '(\d{1,3}\.){3}\d{1,3}/(1[6-9]|2\d|3[0-2])'

Resources:
  Nodes:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: crowdsweep nodes
      SecurityGroupIngress:
        - {IpProtocol: tcp, FromPort: 22, ToPort: 22, CidrIp: {Ref: SshFrom}}

  BetweenNodes:
    Type: AWS::EC2::SecurityGroupIngress
    Properties:
      GroupId: {Fn::GetAtt: [Nodes, GroupId]}
      SourceSecurityGroupId: {Fn::GetAtt: [Nodes, GroupId]}
      IpProtocol: "-1"

  HeadRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Principal: {Service: ec2.amazonaws.com}, Action: "sts:AssumeRole"}

  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Principal: {Service: ec2.amazonaws.com}, Action: "sts:AssumeRole"}

  HeadProfile:
    Type: AWS::IAM::InstanceProfile
    Properties: {InstanceProfileName: crowdsweep-head, Roles: [Ref: HeadRole]}

  WorkerProfile:
    Type: AWS::IAM::InstanceProfile
    Properties: {InstanceProfileName: crowdsweep-worker, Roles: [Ref: WorkerRole]}

  UseBucket:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: use-bucket
      Roles: [Ref: HeadRole, Ref: WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          # Without this, S3 also answers 403 instead of 404 for a chunk that is not written yet.
          - Effect: Allow
            Action: [s3:ListBucket]
            Resource:
              - Fn::Sub: arn:${AWS::Partition}:s3:::${Bucket}
          - Effect: Allow
            Action: [s3:GetObject, s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload]
            Resource:
              - Fn::Sub: arn:${AWS::Partition}:s3:::${Bucket}/*

  ManageWorkers:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: manage-workers
      Roles: [Ref: HeadRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [ec2:DescribeInstances]
            Resource: ["*"]
          - Effect: Allow
            Action: [ec2:RunInstances]
            Resource:
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}::image/*
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:instance/*
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:key-pair/*
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:network-interface/*
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:security-group/${Nodes.GroupId}
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:spot-instances-request/*
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:subnet/*
              - Fn::Sub: arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:volume/*
          # Tags may be set at launch and on our own nodes only, or the head could tag any instance and then end it.
          - Effect: Allow
            Action: [ec2:CreateTags]
            Resource: ["*"]
            Condition: {StringEquals: {"ec2:CreateAction": RunInstances}}
          - Effect: Allow
            Action: [ec2:CreateTags, ec2:TerminateInstances]
            Resource: ["*"]
            Condition: {StringLike: {"aws:ResourceTag/ray-cluster-name": crowdsweep*}}
          - Effect: Allow
            Action: [iam:PassRole]
            Resource:
              - Fn::GetAtt: [WorkerRole, Arn]
          # aws.yaml names its images by these public parameters.
          - Effect: Allow
            Action: [ssm:GetParameters]
            Resource:
              - Fn::Sub: arn:${AWS::Partition}:ssm:${AWS::Region}::parameter/aws/service/canonical/*
              - Fn::Sub: arn:${AWS::Partition}:ssm:${AWS::Region}::parameter/aws/service/deeplearning/*

Outputs:
  SecurityGroup:
    Description: Replaces YOUR_SECURITY_GROUP in aws.yaml
    Value: {Fn::GetAtt: [Nodes, GroupId]}
