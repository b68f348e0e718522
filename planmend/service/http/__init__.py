"""The service's routes, their OpenAPI document, and its stream of events.

May import: service, client, figures, metrics, progress, requests, shift, state, state_variables.
"""
