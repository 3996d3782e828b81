\echo Use "ALTER EXTENSION lipp UPDATE TO '1.1'" to load this file. \quit
