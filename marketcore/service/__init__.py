"""What the DAGs do, and how Airflow is started. Nothing here imports Airflow. See docs/operations.md."""
