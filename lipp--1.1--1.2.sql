\echo Use "ALTER EXTENSION lipp UPDATE TO '1.2'" to load this file. \quit
