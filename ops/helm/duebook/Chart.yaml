apiVersion: v2
name: duebook
description: Kafka workers that keep a gas utility's receivables as its filed tariff says
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
